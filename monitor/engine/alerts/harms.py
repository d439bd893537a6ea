"""The life of an `OutcomeShift`. Harms that begin together from one cause share one alert."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial

import numpy as np

from monitor.arrays import Snapshot
from monitor.detection.finding import EVERYWHERE, Harm, Level
from monitor.detection.harm.cases import Cases
from monitor.detection.harm.measure import measure_harm, measure_level
from monitor.detection.harm.scan import Scan
from monitor.detection.harm.tracking import ENOUGH_BAD, Episode, Recent, Tracker
from monitor.detection.witnesses import Marked
from monitor.engine.alerts.detector import Detector, Observation
from monitor.engine.alerts.firing import HARM, MOST_OPEN, Ending, Signal
from monitor.engine.alerts.outcomes import Outcomes
from monitor.engine.alerts.sentences import harm_notes
from monitor.engine.records import Resolution
from monitor.engine.samples.holds import Hold
from monitor.engine.samples.pane import Pane
from monitor.engine.samples.sample import Sample
from monitor.engine.samples.trail import Trail, scale_of
from monitor.engine.settings import EngineSettings
from monitor.events.conditions import Conditions, describe, lie_within, select
from monitor.fields.roles import Roles

_LONGEST_ABSENCE = 24
"""In windows. A small tenant may send nothing all night, and is no better for that."""
_SAME_EVENTS = 0.6
"""Two harms are in one place if each has this share of its excess in the other's."""
_FAR_WORSE, _MOST_ESCALATIONS = 4.0, 3
"""The step from one of the charts' ratios to the next, and how often a harm may page for one."""


@dataclass(eq=False)
class _Member:
    outcome: str
    subgroup: str
    episode: Episode
    onset_seq: int
    level: float = 0.0
    """As `Expectation.allowing` takes it."""
    is_rolled_out: bool = False
    """Whether the release that it names, if any, has most of the events of its other conditions."""


@dataclass(eq=False)
class _Incident:
    labels: dict[str, str]
    members: list[_Member]
    since_seq: int
    since: float | None
    steps: int = 0
    annotations: dict[str, str] = field(default_factory=dict)
    paged_for: dict[str, float] = field(default_factory=dict)
    """For each of its harms, the ratio that people have been told of."""
    escalations: int = 0


class HarmDetector(Detector):
    kind = HARM

    def __init__(self, settings: EngineSettings) -> None:
        super().__init__(settings)
        self.trail = Trail()
        self.summaries: dict[str, str] = {}
        """Of the latest harms, by key."""
        self._outcomes = Outcomes(settings.window.steps)
        self._open: list[_Incident] = []

    @property
    def signals(self) -> list[Signal]:
        return [
            (incident.labels | ({"escalation": str(n)} if n else {}), incident.annotations)
            for incident in self._open
            for n in range(incident.escalations + 1)
        ]

    @property
    def holds(self) -> list[Hold]:
        members = (member for incident in self._open for member in incident.members)
        return [Hold(m.outcome, m.subgroup, m.episode.conditions, m.onset_seq) for m in members]

    def compare(self, seen: Observation) -> tuple[list[Harm], list[Level]]:
        """One look at a window, with no stream around it."""
        harms, levels = [], []
        for name, cases in self._outcomes.cases(seen, self.notices).items():
            model = self._trackers[name].model
            scan = Scan(cases, model, partial(seen.reference.past, name), self._needed, False)
            harms += [measure_harm(cases, model.expectation, place) for place in scan.harms()]
            levels.append(measure_level(cases, model.expectation))
        self.summaries = {h.key: harm_notes([h], seen.window.roles)["summary"] for h in harms}
        return harms, levels

    def judge(
        self, seen: Observation, panes: Sequence[Pane], volume: float
    ) -> tuple[list[Harm], list[Level]]:
        """`panes` are those of the window. `volume` is the stream's rate over its usual one."""
        window, last = (
            self._outcomes.cases(seen, self.notices),
            cache(partial(self._last, seen, panes)),
        )
        steps = len(panes) if self._settings.window.size.timed else self._settings.window.steps
        for incident in self._open:
            incident.steps += 1
        for name, cases in window.items():
            recent = Recent(
                lambda n: last(n)[0],
                steps,
                cache(partial(seen.reference.past, name)),
                self._needed,
                volume,
            )
            for episode in self._trackers[name].step(cases, seen.view.fresh, recent):
                subgroup = describe(episode.conditions) or EVERYWHERE
                self._join(_Member(name, subgroup, episode, last(episode.steps)[1]), window, seen)
        harms, self.summaries = [], {}
        for incident in list(self._open):
            self._close_ended(incident, steps)
            if incident.members and all(member.outcome in window for member in incident.members):
                harms += self._tell(incident, window, lambda n: last(n)[0], steps, seen)
        levels = [measure_level(c, self._trackers[n].model.expectation) for n, c in window.items()]
        return harms, levels

    @property
    def _trackers(self) -> dict[str, Tracker]:
        return self._outcomes.trackers

    @property
    def _needed(self) -> float:
        """In nats. Whole streams and places share the false alarms, and so do the outcomes."""
        return math.log(2 * max(len(self._trackers), 1) / self._settings.bounds.false_alarm)

    def _last(self, seen: Observation, panes: Sequence[Pane], steps: int) -> tuple[Marked, int]:
        """The events of the last so many steps, and the place of the first."""
        roles = seen.reference.roles
        parts = self.trail.last(steps - len(panes))
        parts += [(p.sample, np.full(len(p.sample), scale_of(p, roles))) for p in panes[-steps:]]
        sample = Sample.concat([each.without_origins() for each, _ in parts])
        marked = seen.reference.marked(sample, with_season=True)
        first = int(sample.seq.min(initial=seen.seq))
        return replace(marked, thinning=np.concatenate([scale for _, scale in parts])), first

    def _join(self, member: _Member, window: Mapping[str, Cases], seen: Observation) -> None:
        """Add a new harm to the alert on its cause, or give it an alert of its own."""
        for incident in self._open:
            first = incident.members[0]
            together = incident.steps <= max(member.episode.steps, self._settings.window.steps)
            if together and first.outcome in window and _one_cause(first, member, window):
                incident.members.append(member)
                return
        labels = {"outcome": member.outcome, "subgroup": member.subgroup}
        if same := next((i for i in self._open if i.labels == labels), None):
            same.members.append(member)
        elif len(self._open) < MOST_OPEN:
            self._open.append(_Incident(labels, [member], seen.seq, seen.time))
        else:  # further harms join the last alert
            self._open[-1].members.append(member)

    def _close_ended(self, incident: _Incident, steps: int) -> None:
        resolution: Resolution = "recovered"
        for member in list(incident.members):
            tracker, episode = self._trackers[member.outcome], member.episode
            is_release = any(c.field in tracker.model.replaced for c in episode.conditions)
            if episode.steps_absent >= steps * (1 if is_release else _LONGEST_ABSENCE):
                rolled_back = is_release and len(tracker.episodes) == 1
                resolution = "recovered" if rolled_back else "no_data"
            elif not episode.is_over:
                continue
            self._drop(incident, member, resolution)

    def _tell(
        self,
        incident: _Incident,
        window: Mapping[str, Cases],
        last: Callable[[int], Marked],
        steps: int,
        seen: Observation,
    ) -> list[Harm]:
        harms = []
        for member in incident.members:
            tracker, episode = self._trackers[member.outcome], member.episode
            cases, expectation = window[member.outcome], tracker.model.expectation
            inside = select(episode.conditions, cases.marked.events)
            around = select(tracker.model.lasting(episode.conditions), cases.marked.events)
            if (lately := around & seen.view.fresh).any():
                member.is_rolled_out = bool(inside[lately].mean() > 0.5)
            is_new = episode.steps < steps or not incident.steps
            if is_new or cases.observed[episode.grade] @ inside < ENOUGH_BAD:
                cases = tracker.cases(last(episode.steps))
                inside = select(episode.conditions, cases.marked.events)
            if incident.annotations and not cases.weights[inside].any():
                continue  # its place has long been silent, so what was last said of it stands
            member.level = expectation.level_of(cases.take(inside))
            harm = measure_harm(cases, expectation, episode.conditions)
            first = "{outcome}: {subgroup}".format_map(incident.labels)
            harms.append(replace(harm, subgroup=member.subgroup, shown_as=first))
            self._escalate(incident, harms[-1], episode, steps)
            self.summaries[harms[-1].key] = harm_notes([harm], seen.window.roles)["summary"]
        if not harms:
            return []
        incident.annotations = harm_notes(harms, seen.window.roles)
        lasted = seen.seq - incident.since_seq, seen.seconds_since(incident.since)
        if self._settings.baseline.accept_after and self._settings.has_lasted(*lasted):
            self.notices.append(
                f"The harm {harms[0].key} has lasted {self._settings.acceptance.in_words()}, "
                "so it now counts as normal."
            )
            self.accept(incident.labels)
        return harms

    def _escalate(self, incident: _Incident, harm: Harm, episode: Episode, steps: int) -> None:
        """A mild page must not hide an outage in the same place, so that gets one more alert."""
        # A rate goes by the counted events, which one stuck client cannot move.
        ratio = episode.ratio if harm.kind == "rate" else max(harm.ratio, 1 / max(harm.ratio, 1e-9))
        told = incident.paged_for.setdefault(harm.key, ratio)
        if incident.steps <= 2 * steps:  # the onset is still leaving the window
            incident.paged_for[harm.key] = max(told, ratio)
        elif ratio > _FAR_WORSE * told and incident.escalations < _MOST_ESCALATIONS:
            incident.escalations, incident.steps = incident.escalations + 1, 0
            incident.paged_for[harm.key] = ratio

    def accept(self, labels: Mapping[str, str]) -> None:
        incident = next(each for each in self._open if each.labels.items() <= labels.items())
        for member in list(incident.members):
            tracker = self._trackers[member.outcome]
            # The next release will have another name, and the same level. But the level of one
            # pod, or of a canary, is no excuse for the others.
            place = member.episode.conditions
            place = tracker.model.lasting(place) if member.is_rolled_out else place
            self._outcomes.accept(member.outcome, place, member.level, incident.since_seq)
            self.released.append((member.outcome, member.subgroup))
            self._drop(incident, member, "accepted")

    def _drop(self, incident: _Incident, member: _Member, resolution: Resolution) -> None:
        self._trackers[member.outcome].end(member.episode)
        incident.members.remove(member)
        if not incident.members:
            self._open.remove(incident)
            remaining = incident.annotations["summary"] if resolution == "accepted" else ""
            self.endings.append(Ending(incident.labels, resolution, remaining))

    def restrict(self, fields: Collection[str], roles: Roles) -> None:
        outcomes = {
            n for n, t in self._trackers.items() if t.model.expectation.outcome in roles.outcomes
        }
        for incident in list(self._open):
            for member in list(incident.members):
                place = member.episode.conditions
                if member.outcome not in outcomes or not lie_within(place, fields):
                    self._drop(incident, member, "settings")
        self._outcomes.restrict(outcomes, fields)

    def snapshot(self) -> Snapshot:
        def saved(member: _Member) -> Snapshot:
            return vars(member) | {
                "episode": self._trackers[member.outcome].episodes.index(member.episode)
            }

        return {
            "trail": self.trail.snapshot(),
            **self._outcomes.snapshot(),
            "open": [vars(i) | {"members": [*map(saved, i.members)]} for i in self._open],
        }

    def restore(self, saved: Snapshot) -> None:
        def read(member: Snapshot) -> _Member:
            episode = self._trackers[member["outcome"]].episodes[member["episode"]]
            return _Member(**{**member, "episode": episode})

        self.trail.restore(saved["trail"])
        self._outcomes.restore(saved)
        self._open = [
            _Incident(**{**i, "members": [*map(read, i["members"])]}) for i in saved["open"]
        ]


def _one_cause(first: _Member, second: _Member, window: Mapping[str, Cases]) -> bool:
    """Two outcomes in one place. Or one outcome in two of a kind, as a service and its callers."""
    places = first.episode.conditions, second.episode.conditions
    if first.outcome == second.outcome:
        fields = [{condition.field for condition in place} for place in places]
        is_number = window[first.outcome].values is not None
        spills_over = first.episode.steps == second.episode.steps and not fields[1]
        return spills_over or bool(all(fields) and (fields[0] & fields[1] or is_number))

    def lies_within(member: _Member, other: Conditions) -> bool:
        cases, grade = window[member.outcome], member.episode.grade
        excess = (cases.observed - cases.expected)[grade] * select(
            member.episode.conditions, cases.marked.events
        )
        return bool(excess @ select(other, cases.marked.events) > _SAME_EVENTS * excess.sum())

    return lies_within(first, places[1]) and lies_within(second, places[0])

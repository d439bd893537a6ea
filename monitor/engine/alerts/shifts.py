"""The life of a `SubgroupShift`: it begins with a finding, and ends once the subgroup is back."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from monitor.arrays import Snapshot
from monitor.detection.finding import Finding, Shift
from monitor.detection.shifts.explain import Explanation
from monitor.detection.shifts.rule import Rule
from monitor.detection.shifts.two_samples import TwoSamples
from monitor.engine.alerts.accepted import CLEARLY, Accepted, standing
from monitor.engine.alerts.detector import Detector, Observation
from monitor.engine.alerts.firing import MOST_OPEN, NOTE, PAGE, SHIFT, Ending, Signal
from monitor.engine.alerts.sentences import acceptance_notice, replacement_notes, shift_notes
from monitor.engine.alerts.severity import is_page
from monitor.engine.records import Resolution
from monitor.engine.samples.holds import SHIFTS, Hold
from monitor.engine.samples.units import Units
from monitor.engine.settings import EngineSettings
from monitor.events.conditions import Condition, Conditions, describe, lie_within
from monitor.fields.roles import Roles
from monitor.subgroups.cuts import SHORT_LIST

_CALM_STEPS = 3
"""Most of a default window, so that one lucky step ends nothing."""
_NOTHING_UNUSUAL = 1.0
"""In nats: about what chance gives."""
_LONGEST_HOVER = 10
"""In windows. A subgroup that settles between normal and the bound does not fire for ever."""
_SECOND_LOOK = math.log(3)
"""In nats. The look at the latest step gets a third of the false alarms that the window gets."""
_NOTEWORTHY = (0.01, 0.5)
"""The share of events with new values from which that is told: for a field of a few values, as a
canary's version, and for one of many, where an autoscaler adds a pod every few hours."""


@dataclass
class Incident:
    shift: Shift
    annotations: dict[str, str]
    since_seq: int
    since: float | None
    calm_steps: int = 0
    steps_unfound: int = 0
    severities: list[str] = field(default_factory=list)
    """An alert's severity is fixed, so a note that grows into a page gets a second alert."""
    shares: Sequence[float] = (0.0, 0.0)
    """Of the subgroup: its usual one, and its latest."""
    is_replacement: bool = False
    onset_seq: int = 0
    """The first event of the window in which it was found."""
    steps: int = 0
    """Since it fired."""


class ShiftDetector(Detector):
    kind = SHIFT

    def __init__(self, settings: EngineSettings) -> None:
        super().__init__(settings)
        self.open: list[Incident] = []
        """Oldest first."""
        self.summaries: dict[str, str] = {}
        """Of the latest findings."""
        self._accepted: list[Accepted] = []

    @property
    def signals(self) -> list[Signal]:
        return [
            ({"severity": severity, **_labels(incident.shift)}, incident.annotations)
            for incident in self.open
            for severity in incident.severities
        ]

    @property
    def firing(self) -> list[Shift]:
        return [incident.shift for incident in self.open if not incident.is_replacement]

    @property
    def is_replacing(self) -> bool:
        """Whether a deploy is being told of, as it is until the baseline has its values."""
        return any(incident.is_replacement for incident in self.open)

    @property
    def holds(self) -> list[Hold]:
        shifts = (incident for incident in self.open if not incident.is_replacement)
        return [Hold(SHIFTS, i.shift.subgroup, i.shift.conditions, i.onset_seq) for i in shifts]

    def judge(
        self, seen: Observation, units: Units, declared: Mapping[str, Conditions], volume: float
    ) -> list[Finding]:
        """`volume` is the stream's rate over its usual one."""
        steps = self._settings.window.steps
        self._age("accepted")
        for shift in self.firing:
            fields = {condition.field for condition in shift.conditions}
            if fields & seen.replaced.fields and shift.subgroup not in declared:
                self.accept(_labels(shift))
        whole, binned = units.witnesses()
        explanation = self._explanation(whole, volume)
        explanation.search(binned)
        explanation.check_declared(declared, named=self._settings.subgroups.declared)
        recent = [i.shift for i in self.open if i.steps_unfound < steps and not i.is_replacement]
        explanation.continue_known(self.firing, recent)
        found = [(finding, whole) for finding in explanation.strongest_first()]

        # An onset is diluted in the window, so look at the latest step by itself as well.
        latest = whole
        if steps > 1 and self._settings.window.min_events <= units.fresh.sum() < len(units.fresh):
            latest, binned = units.witnesses(steps)
            onsets = self._explanation(latest, volume, _SECOND_LOOK)
            onsets.search_beyond(
                [*explanation.findings, *self.firing],
                binned,
                declared,
                self._settings.subgroups.declared,
            )
            found += [(finding, latest) for finding in onsets.strongest_first()]

        self.summaries = {}
        findings = [self._note(finding, samples, seen, units) for finding, samples in found]
        self._close_recovered(whole, latest)
        self._escalate(whole, latest, seen.window.roles)
        self._accept_lasting(seen)
        return [*filter(None, findings), *self._note_replacement(seen, units)]

    def _explanation(self, samples: TwoSamples, volume: float, price: float = 0.0) -> Explanation:
        bounds, n = self._settings.bounds, len(samples.window)
        rule = Rule(len(samples.baseline), n, bounds.ratio, bounds.min_share * n, volume)
        return Explanation(samples, rule, bounds.needed_evidence + price)

    def _note(
        self, finding: Finding, samples: TwoSamples, seen: Observation, units: Units
    ) -> Finding | None:
        """Open the finding's incident, or keep it open. Returns it in the window's own counts."""
        p, r = samples.members(finding.conditions).counts
        shares = p / len(samples.baseline), r / len(samples.window)
        news = standing(
            finding, self._accepted, samples, seen.reference, self._settings.bounds.ratio
        )
        if news == "accepted":
            return None
        is_onset = samples.is_brief
        in_window = units.in_stream_counts(finding, seen.view.count)
        told = units.in_stream_counts(finding, seen.view.count, True) if is_onset else in_window
        notes = shift_notes(
            told, is_new=not p, latest=self._settings.window.stride if is_onset else None
        )
        self.summaries[finding.subgroup] = notes["summary"]
        shift = Shift(finding.subgroup, finding.direction, finding.conditions)
        incident = next((i for i in self.open if i.shift.identity == shift.identity), None)
        if incident is None and len(self.open) < MOST_OPEN:
            incident = Incident(
                shift, notes, seen.seq, seen.time, severities=[NOTE] if news == "way back" else []
            )
            incident.onset_seq = seen.view.first_seq or 0
            self.open.append(incident)
        if incident:
            incident.shift, incident.annotations, incident.shares = shift, notes, shares
            incident.calm_steps = incident.steps_unfound = 0
        return in_window

    def _escalate(self, whole: TwoSamples, latest: TwoSamples, roles: Roles) -> None:
        steps = self._settings.window.steps
        for incident in self.open:
            if incident.is_replacement or PAGE in incident.severities:
                continue
            if incident.severities and not roles.outcomes:
                continue
            together = [
                other.shift
                for other in self.open
                if PAGE in other.severities and abs(other.steps - incident.steps) < steps
            ]
            if is_page(incident.shift, together, (whole, latest), roles, self._settings):
                incident.severities.append(PAGE)
            elif not incident.severities:
                incident.severities.append(NOTE)

    def _note_replacement(self, seen: Observation, units: Units) -> list[Finding]:
        """One note for a deploy, whichever fields it touches."""
        told = next((incident for incident in self.open if incident.is_replacement), None)
        under_way = seen.replaced.under_way
        if told and (not under_way or not units.all.members(told.shift.conditions).window.any()):
            self._end(told, "accepted", told.annotations["summary"])
            told = None
        large = [each for each in under_way if each.share >= _NOTEWORTHY[each.values > SHORT_LIST]]
        if not told and large:
            conditions = (Condition(large[0].field, "in", (large[0].value,)),)
            shift = Shift(describe(conditions), "surge", conditions)
            told = Incident(shift, {}, seen.seq, seen.time, severities=[NOTE], is_replacement=True)
            self.open.append(told)
        if not told:
            return []
        finding = units.measured(told.shift, seen.view.count)
        told.annotations = replacement_notes(finding, [each.field for each in under_way])
        told.steps_unfound, self.summaries[finding.subgroup] = 0, told.annotations["summary"]
        return [finding]

    def _age(self, resolution: Resolution) -> None:
        """Begin a step. Incidents that have long had no finding end here."""
        for incident in list(self.open):
            incident.steps, incident.steps_unfound = incident.steps + 1, incident.steps_unfound + 1
            if incident.steps_unfound > _LONGEST_HOVER * self._settings.window.steps:
                usual, latest = incident.shares
                remaining = (
                    f"It has settled at {latest / max(usual, 1e-9):.2g} times its usual share."
                )
                self._end(
                    incident, resolution, remaining if resolution == "accepted" and usual else ""
                )

    def _close_recovered(self, whole: TwoSamples, latest: TwoSamples) -> None:
        """End the incidents that are plainly over, or have looked over for a few steps."""
        bound = self._settings.bounds.ratio
        rule, lately = (
            Rule(len(s.baseline), len(s.window), math.sqrt(bound)) for s in (whole, latest)
        )
        for incident in [i for i in self.open if i.steps_unfound and not i.is_replacement]:
            conditions = incident.shift.conditions
            way = 1 if incident.shift.direction == "surge" else -1
            p, r = whole.members(conditions).counts
            r_lately = latest.members(conditions).counts[1]
            incident.shares = p / rule.m, r / rule.n
            goes_on = lately.is_shift(p, r_lately) and lately.excess(p, r_lately) * way > 0
            if (
                latest is not whole
                and goes_on
                and incident.steps_unfound < self._settings.window.steps
            ):
                continue
            noise = whole.overdispersion(conditions)
            low, high = rule.interval(p, r, noise, CLEARLY)
            mild = not rule.is_shift(p, r)
            within_bound = high < bound if way > 0 else low > 1 / bound
            calm = mild or rule.evidence(p, r) / noise < _NOTHING_UNUSUAL
            incident.calm_steps = incident.calm_steps + 1 if calm else 0
            if (
                rule.excess(p, r) * way <= 0
                or (mild and within_bound)
                or incident.calm_steps >= _CALM_STEPS
            ):
                self._end(incident, "recovered")

    def _accept_lasting(self, seen: Observation) -> None:
        for incident in [i for i in self.open if not i.is_replacement and not i.calm_steps]:
            if self._settings.has_lasted(
                seen.seq - incident.since_seq, seen.seconds_since(incident.since)
            ):
                self.notices.append(acceptance_notice(incident.shift, self._settings.acceptance))
                self.accept(_labels(incident.shift))

    def accept(self, labels: Mapping[str, str]) -> None:
        incident = next(i for i in self.open if _labels(i.shift).items() <= labels.items())
        remaining = incident.annotations["summary"]
        if incident.is_replacement:  # it stays open, with no alert, or it would be told again
            incident.severities = []
            self.endings.append(Ending(_labels(incident.shift), "accepted", remaining))
            return
        usual, share = incident.shares
        accepted = Accepted(incident.shift, usual, share, incident.onset_seq)
        self._accepted = [accepted, *self._accepted][:MOST_OPEN]
        self.released.append((SHIFTS, incident.shift.subgroup))
        self._end(incident, "accepted", remaining)

    def _end(self, incident: Incident, resolution: Resolution, remaining: str = "") -> None:
        self.open.remove(incident)
        self.endings.append(Ending(_labels(incident.shift), resolution, remaining))

    def skip(self) -> None:
        self._age("no_data")

    def restrict(self, fields: Collection[str], roles: Roles) -> None:
        self._accepted = [a for a in self._accepted if lie_within(a.shift.conditions, fields)]
        for incident in [i for i in self.open if not lie_within(i.shift.conditions, fields)]:
            self._end(incident, "settings")

    def snapshot(self) -> Snapshot:
        incidents = [vars(each) | {"shift": each.shift.snapshot()} for each in self.open]
        return {"open": incidents, "accepted": [each.snapshot() for each in self._accepted]}

    def restore(self, saved: Snapshot) -> None:
        self.open = [Incident(**{**i, "shift": Shift.restore(i["shift"])}) for i in saved["open"]]
        self._accepted = [*map(Accepted.restore, saved["accepted"])]


def _labels(shift: Shift) -> dict[str, str]:
    return {"subgroup": shift.subgroup, "direction": shift.direction}

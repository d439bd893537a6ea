"""One outcome through time: find each new harm, and follow it until it is over."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

import numpy as np

from monitor.arrays import Mask, Snapshot
from monitor.detection.dispersion import excess_evidence
from monitor.detection.harm.cases import Cases
from monitor.detection.harm.cusum import Charts, log_likelihood_ratio
from monitor.detection.harm.model import OutcomeModel
from monitor.detection.harm.norms import LEVEL, WINDOW, Past
from monitor.detection.harm.scan import FEWEST_BAD, Scan
from monitor.detection.witnesses import Marked
from monitor.events.conditions import Conditions, from_records, lie_within, select

_WIDE = 0.5
"""A harm that covers this share of the events is not set aside, as it would hide all others."""
_WORSE = 2.0
"""Within such a harm, a place must be this many times worse again to be news."""
_MORE_TRAFFIC = 2.0
"""From this volume on, a kind that surges has new events, and not those of others."""
_ONE_ACTOR = 0.2
"""With less than this share of its evidence left without one actor, a chart starts afresh."""
_RECOVERED, _NOTHING_UNUSUAL = 5.0, 1.5
"""In nats: for the usual rate against the harm's, and for an excess in the window."""
ENOUGH_BAD = 10
"""To tell a harm's size by one window. The windows with fewer that stand out overstate it, and the
harm's true rate would then look like a recovery."""
_LEAST_HARM, _STEADY = 1.6, np.array(0.01)
"""The charts' mildest ratio, and their least phi."""


@dataclass(eq=False)
class Episode:
    """A harm, from when it is found until it is over."""

    conditions: Conditions
    steps: int
    """Since its onset."""
    settling: int
    """For so many more steps, its place may still be put better."""
    grade: int = 0
    level: float = 1.0
    ratio: float = 1.0
    """Observed over expected: the highest that is no harm, and the latest that was one."""
    phi: float = 0.0
    """How much its place swings from window to window."""
    recovery: float = 0.0
    """A CUSUM for the way back."""
    steps_absent: int = 0
    """Since its place last had an event."""
    is_over: bool = False

    def snapshot(self) -> Snapshot:
        return vars(self) | {"conditions": [condition.record() for condition in self.conditions]}

    @staticmethod
    def restore(saved: Snapshot) -> Episode:
        return Episode(**{**saved, "conditions": from_records(saved["conditions"])})


@dataclass(frozen=True)
class Recent:
    """The stream as far back as it is kept."""

    last: Callable[[int], Marked]
    """The events of so many steps."""
    steps_per_window: int
    past: Callable[[], Past]
    needed: float
    """The evidence that the false-alarm rate demands."""
    volume: float
    """The stream's rate over its usual one."""


class Tracker:
    def __init__(self, model: OutcomeModel) -> None:
        self.model = model
        self.charts = Charts()
        self.episodes: list[Episode] = []
        self.steps_calm = 0
        """Since an episode last ended. Earlier events would show it again."""
        self.accepted: list[tuple[Conditions, float]] = []
        """Places with the level that a person has accepted there."""

    def cases(self, marked: Marked) -> Cases:
        cases = self.model.expectation.cases(marked)
        for conditions, level in self.accepted:
            cases = self.model.expectation.allowing(cases, select(conditions, marked.events), level)
        return cases

    def step(self, window: Cases, fresh: Mask, recent: Recent) -> list[Episode]:
        """Take in the `fresh` events of the window. Returns the episodes that begin."""
        latest = window.take(fresh)
        self.steps_calm += 1
        for episode in self.episodes:
            self._follow(episode, window, latest)
            if episode.settling and not episode.is_over:
                self._settle(episode, recent)
        model, per_window = self.model, recent.steps_per_window
        rest = self._unexplained(latest, recent)
        signal, lately = self.charts.update(rest, model.expectation.places, model.norms, per_window)
        hurdle = recent.needed + signal.cost
        if signal.evidence <= hurdle / 2 and lately <= recent.needed / 2:
            return []

        scan, is_alarm = None, False
        if signal.evidence > hurdle:
            steps = min(signal.steps, self.steps_calm)
            scan = self._scan(steps, recent)
            bad, left = scan.without_top_actor(signal.conditions, signal.grade)
            is_alarm = signal.evidence * left > hurdle and (bad >= FEWEST_BAD or steps > per_window)
            if left < _ONE_ACTOR and bad >= FEWEST_BAD:
                self.charts.reset(signal)
        if scan is None or not is_alarm:
            # A chart that is halfway there may be a sharper place, seen by one of its fields.
            steps = min(
                signal.steps if signal.evidence > hurdle / 2 else per_window,
                per_window,
                self.steps_calm,
            )
            scan = self._scan(steps, recent)
        whole = scan.cases
        places = scan.harms(signal.conditions if is_alarm else None)
        if places:
            self.charts = Charts()
        begun = [Episode(place, steps, settling=max(per_window, steps)) for place in places]
        for episode in begun:
            self._gauge(episode, whole)
        self.episodes += begun
        return begun

    def _scan(self, steps: int, recent: Recent, but: Episode | None = None) -> Scan:
        cases = self._unexplained(self.cases(recent.last(steps)), recent, but)
        return Scan(cases, self.model, recent.past, recent.needed, steps < recent.steps_per_window)

    def end(self, episode: Episode) -> None:
        self.episodes.remove(episode)
        self.steps_calm = 0

    def _unexplained(self, cases: Cases, recent: Recent, but: Episode | None = None) -> Cases:
        """Without the harms that are known, and allowing for events that changed their kind."""
        if (limits := self.model.expectation.limits) and recent.volume < _MORE_TRAFFIC:
            chance = limits.with_newcomers(cases.marked.events, cases.weights, cases.chance)
            cases = replace(cases, chance=chance)
        for episode in (each for each in self.episodes if each is not but):
            inside = select(episode.conditions, cases.marked.events)
            if not inside.any() or inside.mean() < _WIDE:
                cases = cases.without(inside)
            else:
                ratio = cases.observed @ inside / np.maximum(cases.expected @ inside, 1e-9)
                factor = _WORSE * np.maximum(ratio, episode.ratio)[:, None]
                cases = replace(cases, chance=np.where(inside, cases.chance * factor, cases.chance))
        return cases

    def _settle(self, episode: Episode, recent: Recent) -> None:
        """The first events seldom show a harm's full extent."""
        episode.settling -= 1
        scan = self._scan(episode.steps, recent, but=episode)
        place = scan.name(episode.conditions)
        is_release = any(c.field in self.model.replaced for c in episode.conditions)
        listed = max((len(c.categories) for c in episode.conditions), default=0)
        if listed > max((len(c.categories) for c in place), default=listed):
            return  # each value of a list was a harm by itself
        if place != episode.conditions and (place or not is_release):
            episode.conditions = place
            self._gauge(episode, scan.cases)

    def _gauge(self, episode: Episode, cases: Cases) -> None:
        inside = select(episode.conditions, cases.marked.events)
        observed, expected = cases.observed @ inside, np.maximum(cases.expected @ inside, 1e-9)
        episode.grade = grade = int(np.argmax(np.sqrt(observed) - np.sqrt(expected)))
        norms = [
            self.model.norms.of(c.field, c.categories) for c in episode.conditions if c.categories
        ]
        norm = np.concatenate(norms or [self.model.norms.whole[None]])[..., grade].max(axis=0)
        episode.level, episode.phi = float(norm[LEVEL]), float(norm[WINDOW])
        episode.ratio = float(observed[grade] / expected[grade])

    def _follow(self, episode: Episode, window: Cases, latest: Cases) -> None:
        """It is over when the latest steps refute the harm, and the window shows none."""

        def counts(cases: Cases) -> tuple[float, float]:
            others = [e for e in self.episodes if len(e.conditions) > len(episode.conditions)]
            inside = select(episode.conditions, cases.marked.events)
            for sharper in others:  # it has an alert of its own
                inside &= ~select(sharper.conditions, cases.marked.events)
            return cases.observed[episode.grade] @ inside, cases.expected[episode.grade] @ inside

        episode.steps += 1
        observed, expected = counts(latest)
        episode.steps_absent = 0 if expected else episode.steps_absent + 1
        harm = np.array(max(episode.ratio / episode.level / 2, _LEAST_HARM))
        gain = log_likelihood_ratio(
            np.array(observed), np.array(expected * episode.level), harm, _STEADY
        )
        episode.recovery = min(max(episode.recovery - float(gain), 0.0), 2 * _RECOVERED)
        observed, expected = counts(window)
        excess = float(excess_evidence(observed, expected * episode.level, episode.phi))
        if excess > _RECOVERED and observed >= ENOUGH_BAD and not episode.recovery:
            episode.ratio = math.sqrt(episode.ratio * observed / expected)
        episode.is_over = episode.recovery > _RECOVERED and excess < _NOTHING_UNUSUAL

    def restrict(self, fields: Collection[str]) -> None:
        """Forget the values of all other fields. The model is about to be fitted again."""
        self.accepted = [each for each in self.accepted if lie_within(each[0], fields)]
        if not self.model.fields <= {*fields}:
            self.model, self.charts = self.model.restricted(fields), Charts()

    def snapshot(self) -> Snapshot:
        return {
            "model": self.model.snapshot(),
            "steps_calm": self.steps_calm,
            "charts": self.charts.snapshot(),
            "episodes": [episode.snapshot() for episode in self.episodes],
            "accepted": [([c.record() for c in where], level) for where, level in self.accepted],
        }

    @staticmethod
    def restore(saved: Snapshot) -> Tracker:
        tracker = Tracker(OutcomeModel.restore(saved["model"]))
        tracker.steps_calm = saved["steps_calm"]
        tracker.charts.restore(saved["charts"])
        tracker.episodes = [*map(Episode.restore, saved["episodes"])]
        tracker.accepted = [(from_records(where), level) for where, level in saved["accepted"]]
        return tracker

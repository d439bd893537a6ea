"""The life of a shift: it begins with a finding, and ends once the subgroup is clearly back."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from monitor.arrays import Snapshot
from monitor.detection.finding import Finding, Shift
from monitor.detection.shift import Rule
from monitor.detection.two_samples import TwoSamples
from monitor.engine.samples.baseline import Block
from monitor.engine.samples.pane import Pane
from monitor.engine.settings import EngineSettings
from monitor.events.conditions import Condition

MOST_INCIDENTS = 20
_CALM_STEPS = 3
_NOTHING_UNUSUAL = 1.0
"""In nats."""
_LONGEST_HOVER = 10
"""In windows. A subgroup that settles between normal and the bound does not fire for ever."""
_CLEARLY = 3.0
"""In standard errors."""


@dataclass
class Incident:
    shift: Shift
    annotations: dict[str, str]
    since_seq: int
    since: float | None
    calm_steps: int = 0
    steps_unfound: int = 0


class Incidents:
    """The shifts that are firing, oldest first."""

    def __init__(self, settings: EngineSettings) -> None:
        self._settings = settings
        self.open: list[Incident] = []
        self.recent: list[Shift] = []
        """Those last found on events that are still in the window."""

    def note(self, finding: Finding, annotations: dict[str, str], pane: Pane) -> None:
        """Open the finding's incident, or keep it open."""
        shift = Shift(finding.subgroup, finding.direction, finding.conditions)
        for incident in self.open:
            if incident.shift.identity == shift.identity:
                incident.shift, incident.annotations = shift, annotations
                incident.calm_steps = incident.steps_unfound = 0
                return
        if len(self.open) < MOST_INCIDENTS:
            self.open.append(Incident(shift, annotations, pane.end_seq, pane.end))

    def age(self, steps_per_window: int) -> None:
        """Begin a step. Incidents that have long had no finding end here."""
        for incident in self.open:
            incident.steps_unfound += 1
        self.open = [i for i in self.open if i.steps_unfound <= _LONGEST_HOVER * steps_per_window]
        self.recent = [i.shift for i in self.open if i.steps_unfound < steps_per_window]

    def close_recovered(self, samples: TwoSamples, rule: Rule) -> None:
        """End the incidents that are plainly over, or have looked over for a few steps."""
        halfway = Rule(rule.m, rule.n, math.sqrt(rule.bound))
        for incident in [i for i in self.open if i.steps_unfound]:
            conditions, surge = incident.shift.conditions, incident.shift.direction == "surge"
            p, r = samples.members(conditions).counts
            noise = samples.overdispersion(conditions)
            low, high = rule.interval(p, r, noise, _CLEARLY)
            reversed_ = rule.excess(p, r) * (1 if surge else -1) <= 0
            mild = not halfway.is_shift(p, r)
            within_bound = high < rule.bound if surge else low > 1 / rule.bound
            calm = mild or rule.evidence(p, r) / noise < _NOTHING_UNUSUAL
            incident.calm_steps = incident.calm_steps + 1 if calm else 0
            if reversed_ or (mild and within_bound) or incident.calm_steps >= _CALM_STEPS:
                self.open.remove(incident)

    def close_accepted(self, pane: Pane) -> list[Incident]:
        """End the incidents that have lasted long enough to be the new normal."""
        if self._settings.baseline.mode == "frozen":
            return []
        span = self._settings.acceptance
        accepted = [
            incident
            for incident in self.open
            if Block(0, incident.since_seq, incident.since).age(pane.end_seq, pane.end, span)
            >= span.amount
        ]
        self.open = [incident for incident in self.open if incident not in accepted]
        return [incident for incident in accepted if not incident.calm_steps]

    def snapshot(self) -> list[Snapshot]:
        return [vars(i) | {"shift": shift_snapshot(i.shift)} for i in self.open]

    def restore(self, saved: list[Snapshot]) -> None:
        self.open = [replace(Incident(**i), shift=restore_shift(i["shift"])) for i in saved]


def shift_snapshot(shift: Shift) -> Snapshot:
    return vars(shift) | {"conditions": [condition.record() for condition in shift.conditions]}


def restore_shift(saved: Snapshot) -> Shift:
    conditions = tuple(map(Condition.from_record, saved["conditions"]))
    return Shift(saved["subgroup"], saved["direction"], conditions)

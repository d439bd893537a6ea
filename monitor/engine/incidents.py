"""The life of a shift: it begins with a finding, and ends once the subgroup is clearly back."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from monitor.arrays import Snapshot
from monitor.detection.contrast import Contrast
from monitor.detection.explain import Known
from monitor.detection.finding import Finding
from monitor.detection.shift import Rule
from monitor.engine.baseline import Block
from monitor.engine.pane import Pane
from monitor.engine.settings import EngineSettings
from monitor.events.conditions import Condition

MOST_INCIDENTS = 20
_CALM_STEPS = 3
_LONGEST_HOVER = 10
"""In windows. A subgroup that settles between normal and the bound does not fire for ever."""
_CLEARLY = 3.0
"""In standard errors."""


@dataclass
class Incident:
    known: Known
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

    def note(self, finding: Finding, annotations: dict[str, str], pane: Pane) -> None:
        """Open the finding's incident, or keep it open."""
        known = Known(finding.subgroup, finding.direction, finding.conditions)
        for incident in self.open:
            if (incident.known.subgroup, incident.known.direction) == (
                known.subgroup,
                known.direction,
            ):
                incident.known, incident.annotations = known, annotations
                incident.calm_steps = incident.steps_unfound = 0
                return
        if len(self.open) < MOST_INCIDENTS:
            self.open.append(Incident(known, annotations, pane.end_seq, pane.end))

    def age(self, steps_per_window: int) -> None:
        """Begin a step. Incidents that have long had no finding end here."""
        for incident in self.open:
            incident.steps_unfound += 1
        self.open = [i for i in self.open if i.steps_unfound <= _LONGEST_HOVER * steps_per_window]

    def close_recovered(self, contrast: Contrast, rule: Rule) -> None:
        """End the incidents that are back within the square root of the bound."""
        for incident in [i for i in self.open if i.steps_unfound]:
            conditions = incident.known.conditions
            p, r = contrast.members(conditions).counts
            low, high = rule.interval(p, r, contrast.overdispersion(conditions), _CLEARLY)
            surge = incident.known.direction == "surge"
            halfway = Rule(rule.m, rule.n, math.sqrt(rule.bound))
            calm = not halfway.is_shift(p, r) or (rule.excess(p, r) > 0) != surge
            clear = high < rule.bound if surge else low > 1 / rule.bound
            incident.calm_steps = incident.calm_steps + 1 if calm else 0
            if (calm and (clear or not r)) or incident.calm_steps >= _CALM_STEPS:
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
        return accepted

    def snapshot(self) -> list[Snapshot]:
        return [vars(i) | {"known": known_snapshot(i.known)} for i in self.open]

    def restore(self, saved: list[Snapshot]) -> None:
        self.open = [replace(Incident(**i), known=restore_known(i["known"])) for i in saved]


def known_snapshot(known: Known) -> Snapshot:
    return vars(known) | {"conditions": [condition.record() for condition in known.conditions]}


def restore_known(saved: Snapshot) -> Known:
    conditions = tuple(map(Condition.from_record, saved["conditions"]))
    return Known(saved["subgroup"], saved["direction"], conditions)

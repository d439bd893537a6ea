"""The life of a `SandwichViolation`. It passes with a refit, so it is never a page."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from monitor.arrays import Snapshot
from monitor.detection.finding import Shift
from monitor.detection.violation import widest_gap
from monitor.engine.alerts.audit import audit_subgroups
from monitor.engine.alerts.detector import Detector, Observation
from monitor.engine.alerts.firing import NOTE, VIOLATION, Ending, Signal
from monitor.engine.alerts.sentences import violation_notes
from monitor.engine.records import Audit
from monitor.engine.samples.units import Units
from monitor.engine.settings import EngineSettings
from monitor.events.conditions import Conditions, lie_within
from monitor.fields.roles import Roles
from monitor.partition.partition import Partition

_LINGER = 5
"""Steps, which is a default window."""


@dataclass(frozen=True)
class _Violation:
    labels: dict[str, str]
    annotations: dict[str, str]
    steps_unseen: int


@dataclass(frozen=True)
class _Watched:
    """A found subgroup, audited past the end of its shift since the scores may outlast it."""

    shift: Shift
    fired_until_seq: int


class ViolationDetector(Detector):
    kind = VIOLATION

    def __init__(self, settings: EngineSettings) -> None:
        super().__init__(settings)
        self._violations: list[_Violation] = []
        self._watched: dict[str, _Watched] = {}

    @property
    def signals(self) -> list[Signal]:
        return [({"severity": NOTE, **each.labels}, each.annotations) for each in self._violations]

    def judge(
        self,
        seen: Observation,
        units: Units,
        partition: Partition,
        declared: Mapping[str, Conditions],
        firing: Sequence[Shift],
        fired: Sequence[Shift],
    ) -> tuple[Audit, ...]:
        """`fired` are the shifts that were firing a step ago."""
        known = [*(watched.shift for watched in self._watched.values()), *fired, *firing]
        subgroups = {**{shift.subgroup: shift.conditions for shift in known}, **declared}
        aside = seen.replaced.unscored - self._settings.subgroups.fields()
        subgroups = {n: cs for n, cs in subgroups.items() if aside.isdisjoint(c.field for c in cs)}
        bounds = self._settings.bounds
        audits = audit_subgroups(partition, units.all, units.fresh, subgroups, declared, bounds)
        self._update_violations(audits)
        # Once its shift has left the window, a subgroup's wrong scores have some other cause.
        violated = {violation.labels["subgroup"] for violation in self._violations}
        self._watched = {
            name: watched
            for name, watched in self._watched.items()
            if name in violated and (seen.view.first_seq or 0) <= watched.fired_until_seq
        } | {shift.subgroup: _Watched(shift, seen.seq) for shift in firing}
        directions = {shift.subgroup: shift.direction for shift in firing}
        return tuple(replace(audit, shift=directions.get(audit.subgroup)) for audit in audits)

    def _update_violations(self, audits: Sequence[Audit]) -> None:
        """A violation lingers for a few steps while its gap stays near the bound."""
        before, self._violations = self._violations, []
        for audit in audits:
            side, gap = widest_gap(audit.sandwich)
            labels = {"subgroup": audit.subgroup, "side": side}
            unseen = next((v.steps_unseen + 1 for v in before if v.labels == labels), _LINGER)
            near = gap > math.sqrt(self._settings.bounds.sandwich)
            if audit.violation or (near and unseen < _LINGER):
                notes = violation_notes(audit.subgroup, side, audit.sandwich)
                self._violations.append(_Violation(labels, notes, 0 if audit.violation else unseen))
        audited = {audit.subgroup for audit in audits}
        gone = (v for v in before if v.labels["subgroup"] not in audited | self._watched.keys())
        self.endings += [Ending(violation.labels, "settings") for violation in gone]

    def skip(self) -> None:
        self.endings += [Ending(violation.labels, "no_data") for violation in self._violations]
        self._violations = []

    def restrict(self, fields: Collection[str], roles: Roles) -> None:
        for name, watched in list(self._watched.items()):
            if not lie_within(watched.shift.conditions, fields):
                del self._watched[name]
                self.endings.append(Ending({"subgroup": name}, "settings"))
                self._violations = [v for v in self._violations if v.labels["subgroup"] != name]

    def snapshot(self) -> Snapshot:
        return {
            "violations": [vars(violation) for violation in self._violations],
            "watched": [vars(w) | {"shift": w.shift.snapshot()} for w in self._watched.values()],
        }

    def restore(self, saved: Snapshot) -> None:
        self._violations = [_Violation(**violation) for violation in saved["violations"]]
        watched = (_Watched(**{**w, "shift": Shift.restore(w["shift"])}) for w in saved["watched"])
        self._watched = {w.shift.subgroup: w for w in watched}

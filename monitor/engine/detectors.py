"""Detectors one window: find what shifted, audit the scores, and say which alerts ought to fire."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from monitor.arrays import Snapshot
from monitor.detection.explain import Explanation
from monitor.detection.finding import Finding, Shift
from monitor.detection.shift import Rule
from monitor.detection.two_samples import TwoSamples
from monitor.detection.violation import widest_gap
from monitor.engine.alerts.evidence import gather_evidence
from monitor.engine.alerts.firing import Signal
from monitor.engine.alerts.incidents import Incidents, restore_shift, shift_snapshot
from monitor.engine.alerts.sentences import shift_notes, violation_notes
from monitor.engine.audit import audit_subgroups, declared_subgroups
from monitor.engine.records import Audit, Evidence
from monitor.engine.samples.pane import Pane
from monitor.engine.samples.window import View
from monitor.engine.settings import EngineSettings
from monitor.events.conditions import Conditions
from monitor.partition.partition import Partition
from monitor.subgroups.bins import Binned

_LINGER = 5


@dataclass(frozen=True)
class Judgement:
    findings: tuple[Finding, ...]
    evidence: Mapping[str, Evidence]
    audits: tuple[Audit, ...]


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


class Detectors:
    def __init__(self, settings: EngineSettings) -> None:
        self._settings = settings
        self.incidents = Incidents(settings)
        self._violations: list[_Violation] = []
        self._watched: dict[str, _Watched] = {}

    @property
    def shifts(self) -> list[Signal]:
        return [
            ({"subgroup": i.shift.subgroup, "direction": i.shift.direction}, i.annotations)
            for i in self.incidents.open
        ]

    @property
    def violations(self) -> list[Signal]:
        return [(violation.labels, violation.annotations) for violation in self._violations]

    def skip(self) -> None:
        """Note a window that is too small to judge."""
        self._violations = []

    @property
    def tests(self) -> list[Conditions]:
        """Subgroups for the partition's class of tests: what it will be audited on."""
        found = [incident.shift.conditions for incident in self.incidents.open]
        return [*self._settings.subgroups.conditions().values(), *found]

    def judge(
        self,
        samples: TwoSamples,
        binned: Binned,
        view: View,
        pane: Pane,
        partition: Partition,
        volume: float,
    ) -> Judgement:
        bounds, n = self._settings.bounds, len(samples.window)
        rule = Rule(len(samples.baseline), n, bounds.ratio, bounds.min_share * n, volume)
        declared = declared_subgroups(self._settings.subgroups, samples)
        explanation = Explanation(samples, rule, bounds.needed_evidence)
        explanation.search(binned)
        explanation.check_declared(declared, named=self._settings.subgroups.declared)
        explanation.continue_known(
            [incident.shift for incident in self.incidents.open], self.incidents.recent
        )

        findings, evidence = [], {}
        for finding in explanation.strongest_first():
            finding = _scaled(finding, view.count / n)
            is_new = not samples.members(finding.conditions).baseline.any()
            notes = shift_notes(finding, is_new)
            self.incidents.note(finding, notes, pane)
            findings.append(finding)
            evidence[finding.subgroup] = gather_evidence(
                samples.baseline, view.sample, finding.conditions, notes["summary"], samples.history
            )
        known = {name: watched.shift for name, watched in self._watched.items()}
        known |= {i.shift.subgroup: i.shift for i in self.incidents.open}
        self.incidents.close_recovered(samples, rule)

        subgroups = {name: shift.conditions for name, shift in known.items()}
        audits = audit_subgroups(
            partition, samples, view.fresh, subgroups | declared, declared, bounds
        )
        self._update_violations(audits)
        self._update_watched(view, pane)
        shifts = {i.shift.subgroup: i.shift.direction for i in self.incidents.open}
        audits = [replace(audit, shift=shifts.get(audit.subgroup)) for audit in audits]
        return Judgement(tuple(findings), evidence, tuple(audits))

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

    def _update_watched(self, view: View, pane: Pane) -> None:
        """Once its shift has left the window, a subgroup's wrong scores have some other cause."""
        violated = {labels["subgroup"] for labels, _ in self.violations}
        self._watched = {
            name: watched
            for name, watched in self._watched.items()
            if name in violated and (view.first_seq or 0) <= watched.fired_until_seq
        }
        for incident in self.incidents.open:
            self._watched[incident.shift.subgroup] = _Watched(incident.shift, pane.end_seq)

    def snapshot(self) -> Snapshot:
        return {
            "incidents": self.incidents.snapshot(),
            "violations": [vars(violation) for violation in self._violations],
            "watched": [
                vars(w) | {"shift": shift_snapshot(w.shift)} for w in self._watched.values()
            ],
        }

    def restore(self, saved: Snapshot) -> None:
        self.incidents.restore(saved["incidents"])
        self._violations = [_Violation(**violation) for violation in saved["violations"]]
        watched = [
            replace(_Watched(**w), shift=restore_shift(w["shift"])) for w in saved["watched"]
        ]
        self._watched = {w.shift.subgroup: w for w in watched}


def _scaled(finding: Finding, scale: float) -> Finding:
    """Counts of the stream, where the window holds a sample of it."""
    return replace(
        finding, observed=round(finding.observed * scale), expected=finding.expected * scale
    )

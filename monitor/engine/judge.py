"""Judge one window: find what shifted, audit the scores, and say which alerts ought to fire."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from monitor.arrays import Snapshot
from monitor.detection.contrast import Contrast
from monitor.detection.explain import Explanation, Known
from monitor.detection.finding import Finding
from monitor.detection.shift import Rule
from monitor.detection.violation import widest_gap
from monitor.engine.alerts import Signal
from monitor.engine.audit import audit_subgroups, declared_subgroups
from monitor.engine.evidence import gather_evidence
from monitor.engine.incidents import Incidents, known_snapshot, restore_known
from monitor.engine.pane import Pane
from monitor.engine.records import Audit, Evidence
from monitor.engine.sentences import shift_notes, violation_notes
from monitor.engine.settings import EngineSettings
from monitor.engine.window import View
from monitor.events.conditions import Conditions
from monitor.partition.bins import Binned
from monitor.partition.partition import Partition


@dataclass(frozen=True)
class Judgement:
    findings: tuple[Finding, ...]
    evidence: Mapping[str, Evidence]
    audits: tuple[Audit, ...]


class Judge:
    def __init__(self, settings: EngineSettings) -> None:
        self._settings = settings
        self.incidents = Incidents(settings)
        self.violations: list[Signal] = []
        self._watched: list[Known] = []
        """Found subgroups to audit once more, since the scores may outlast the shift."""

    @property
    def shifts(self) -> list[Signal]:
        return [
            ({"subgroup": i.known.subgroup, "direction": i.known.direction}, i.annotations)
            for i in self.incidents.open
        ]

    @property
    def tests(self) -> list[Conditions]:
        """Subgroups for the partition's class of tests: what it will be audited on."""
        found = [incident.known.conditions for incident in self.incidents.open]
        return [*self._settings.subgroups.conditions().values(), *found]

    def judge(
        self,
        contrast: Contrast,
        binned: Binned,
        view: View,
        pane: Pane,
        partition: Partition,
        volume: float,
    ) -> Judgement:
        bounds, n = self._settings.bounds, len(contrast.window)
        rule = Rule(len(contrast.baseline), n, bounds.ratio, bounds.min_share * n, volume)
        declared = declared_subgroups(self._settings.subgroups, contrast)
        explanation = Explanation(contrast, rule, bounds.needed_evidence)
        explanation.search(binned)
        explanation.check_declared(declared)
        explanation.continue_known([incident.known for incident in self.incidents.open])

        findings, evidence = [], {}
        for finding in explanation.strongest_first():
            finding = _scaled(finding, view.count / n)
            is_new = not contrast.members(finding.conditions).baseline.any()
            notes = shift_notes(finding, is_new)
            self.incidents.note(finding, notes, pane)
            findings.append(finding)
            evidence[finding.subgroup] = gather_evidence(
                contrast, finding.conditions, notes["summary"]
            )
        known = {k.subgroup: k for k in (*self._watched, *(i.known for i in self.incidents.open))}
        self.incidents.close_recovered(contrast, rule)

        subgroups: dict[str, Conditions] = {name: k.conditions for name, k in known.items()}
        audits = audit_subgroups(
            partition, contrast, view.fresh, subgroups | declared, declared, bounds
        )
        self._update_violations(audits)
        shifts = {i.known.subgroup: i.known.direction for i in self.incidents.open}
        violated = {labels["subgroup"] for labels, _ in self.violations}
        self._watched = [k for name, k in known.items() if name in shifts or name in violated]
        audits = [replace(audit, shift=shifts.get(audit.subgroup)) for audit in audits]
        return Judgement(tuple(findings), evidence, tuple(audits))

    def _update_violations(self, audits: Sequence[Audit]) -> None:
        """A violation lasts until its gap is within the square root of the bound."""
        before = [labels for labels, _ in self.violations]
        self.violations = []
        for audit in audits:
            side, gap = widest_gap(audit.sandwich)
            labels = {"subgroup": audit.subgroup, "side": side}
            if audit.violation or (
                labels in before and gap > math.sqrt(self._settings.bounds.sandwich)
            ):
                self.violations.append(
                    (labels, violation_notes(audit.subgroup, side, audit.sandwich))
                )

    def snapshot(self) -> Snapshot:
        return {
            "incidents": self.incidents.snapshot(),
            "violations": [list(signal) for signal in self.violations],
            "watched": [known_snapshot(known) for known in self._watched],
        }

    def restore(self, saved: Snapshot) -> None:
        self.incidents.restore(saved["incidents"])
        self.violations = [(labels, notes) for labels, notes in saved["violations"]]
        self._watched = [restore_known(known) for known in saved["watched"]]


def _scaled(finding: Finding, scale: float) -> Finding:
    """Counts of the stream, where the window holds a sample of it."""
    return replace(
        finding, observed=round(finding.observed * scale), expected=finding.expected * scale
    )

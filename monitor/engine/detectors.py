"""Judge one window for each kind of news. None hides another, and one cause is one page."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from monitor.detection.finding import Finding, Flood, Harm, Shift
from monitor.detection.shifts.two_samples import TwoSamples
from monitor.engine.alerts.audit import declared_subgroups
from monitor.engine.alerts.detector import Detector, Observation
from monitor.engine.alerts.evidence import gather_evidence
from monitor.engine.alerts.floods import FloodDetector
from monitor.engine.alerts.harms import HarmDetector
from monitor.engine.alerts.sentences import flood_notes
from monitor.engine.alerts.shifts import ShiftDetector
from monitor.engine.alerts.violations import ViolationDetector
from monitor.engine.alerts.volume import VolumeDetector
from monitor.engine.records import Evidence, WindowReport
from monitor.engine.samples.pane import Pane
from monitor.engine.samples.units import Units
from monitor.engine.settings import EngineSettings
from monitor.engine.time.calendar import Calendar
from monitor.events.conditions import Conditions
from monitor.partition.partition import Partition


class Detectors:
    def __init__(self, settings: EngineSettings, calendar: Calendar) -> None:
        self._settings = settings
        self.harms = HarmDetector(settings)
        self.floods = FloodDetector(settings)
        self.shifts = ShiftDetector(settings)
        self.violations = ViolationDetector(settings)
        self.volume = VolumeDetector(settings, calendar)

    @property
    def all(self) -> tuple[Detector, ...]:
        """The gravest news first."""
        return self.harms, self.floods, self.shifts, self.violations, self.volume

    def units(self, seen: Observation) -> Units:
        most = self._settings.window.max_events
        return Units(seen.history, seen.window, seen.view, seen.replaced.fields, most)

    def judge_harm_and_actors(
        self, report: WindowReport, seen: Observation, panes: Sequence[Pane]
    ) -> WindowReport:
        harms, levels = self.harms.judge(seen, panes, report.volume_ratio or 1.0)
        floods = self.floods.judge(seen)
        return replace(report, outcomes=tuple(harms), levels=tuple(levels), floods=floods)

    def judge_mix(
        self, report: WindowReport, seen: Observation, units: Units, partition: Partition
    ) -> WindowReport:
        """Add the shifts and the audit to a report that has its harms and floods."""
        declared = declared_subgroups(self._settings.subgroups, units.all)
        firing = self.shifts.firing
        searched = {
            name: c
            for name, c in declared.items()
            if name in self._settings.subgroups.declared or c[0].field not in seen.replaced.fields
        }
        findings = self.shifts.judge(seen, units, searched, report.volume_ratio or 1.0)
        audits = self.violations.judge(seen, units, partition, declared, self.shifts.firing, firing)
        findings = [
            replace(f, shown_as=_harm_behind(f, report.outcomes, units.all)) for f in findings
        ]
        report = replace(report, findings=tuple(findings), audits=audits)
        return replace(report, evidence=self._evidence(report, seen, units))

    def tests(self, report: WindowReport) -> list[Conditions]:
        """Subgroups for the partition's class of tests: those that are declared or firing."""
        firing: list[Flood | Shift] = [*self.shifts.firing, *report.floods]
        return [
            *self._settings.subgroups.conditions().values(),
            *(each.conditions for each in firing),
        ]

    def _evidence(
        self, report: WindowReport, seen: Observation, units: Units
    ) -> dict[str, Evidence]:
        gather, count = partial(gather_evidence, units, seen.view.sample), seen.view.count
        harms, shifts = self.harms.summaries, self.shifts.summaries
        return {
            **{h.key: gather(h.conditions, harms[h.key], h.bad) for h in report.outcomes},
            **{
                f.key: gather(f.conditions, flood_notes(f, count)["summary"]) for f in report.floods
            },
            **{f.key: gather(f.conditions, shifts[f.subgroup]) for f in report.findings},
        }


def _harm_behind(finding: Finding, harms: Sequence[Harm], samples: TwoSamples) -> str | None:
    """A harm changes the mix too: its bad events surge, and its good ones may drop."""
    fields = {condition.field for condition in finding.conditions}
    excess = samples.excess(finding.conditions)
    for harm in harms:
        inside = samples.excess(finding.conditions + harm.conditions)
        bad = samples.excess(finding.conditions + harm.conditions + harm.bad)
        on_its_field = not fields.isdisjoint(condition.field for condition in harm.bad)
        if (inside if on_its_field else bad) * excess > excess**2 / 2:
            return harm.key
    return None

"""What happens at each step."""

from __future__ import annotations

from dataclasses import replace

from monitor.arrays import Snapshot
from monitor.engine.alerts.detector import Observation, nothing_to_accept
from monitor.engine.alerts.firing import Alerts
from monitor.engine.detectors import Detectors
from monitor.engine.records import Alert, Results, Step, WindowReport
from monitor.engine.samples.baseline import Baseline
from monitor.engine.samples.pane import Pane
from monitor.engine.samples.reference import Reference
from monitor.engine.samples.units import Units
from monitor.engine.samples.window import View, Window
from monitor.engine.settings import EngineSettings
from monitor.engine.time.calendar import Calendar
from monitor.events.schema import FieldUse, watched
from monitor.fields.roles import Roles
from monitor.partition.partition import UNIFORM, Partition, program_of
from monitor.partition.refit import Refitter


class Stepper:
    """The window, the baseline, the partition fitted to them, and the alerts on them."""

    def __init__(self, settings: EngineSettings, calendar: Calendar) -> None:
        self._settings, self._calendar = settings, calendar
        self._refitter = Refitter(settings.partition)
        self._reference: Reference | None = None
        self.detectors = Detectors(settings, calendar)
        self.window = Window(settings.window, calendar)
        self.baseline = Baseline(settings)
        self.alerts = Alerts(settings.name)
        self.notices: list[str] = []
        self.fields: tuple[FieldUse, ...] = ()
        self.partition: Partition | None = None
        """None during the warm-up."""
        self.partition_number = 0

    @property
    def roles(self) -> Roles:
        return self.baseline.roles

    def learn(self, pane: Pane) -> None:
        """One step of the warm-up."""
        pane.sample = pane.sample.with_marks(self.roles)
        self.baseline.admit(pane)

    def step(self, pane: Pane, results: Results, whole: bool = True) -> None:
        """Slide the window, judge it, refit, and update the alerts. A last step is not `whole`."""
        pane.sample = pane.sample.conformed(self.fields).with_marks(self.roles)
        for aged in self.window.advance(pane):
            if self.roles.outcomes:
                self.detectors.harms.trail.add(aged, self.roles)
            is_warming = any(field.warming for field in self.fields)
            if is_warming or self._settings.baseline.mode == "rolling":
                self.baseline.admit(aged, at_once=is_warming or self.detectors.shifts.is_replacing)
        seen = Observation(self.window.view(), self.reference, pane.end_seq, pane.end)
        report = self._judge_and_refit(seen, self._report_on(seen.view), whole)
        alerts = self._update_alerts(pane.end_seq, pane.end)
        results.steps.append(Step(report, tuple(alerts)))
        results.alerts += alerts

    def _judge_and_refit(
        self, seen: Observation, report: WindowReport, whole: bool
    ) -> WindowReport:
        assert self.partition is not None
        detectors = self.detectors
        # A part of the day is not like the whole, and no history shows by how much.
        is_filling = self.window.is_filling and self._settings.window.size.timed
        if whole and not is_filling:
            report = replace(report, volume_ratio=detectors.volume.judge(seen))
        if skipped := self._why_not_judge(seen):
            for detector in detectors.all:
                detector.skip()
            return replace(report, skipped=skipped)
        # A restart would only meet the same window again, so a fault is reported and passed.
        if is_filling:
            report = replace(report, skipped="window still filling")
        else:
            try:
                report = detectors.judge_harm_and_actors(report, seen, self.window.panes)
            except Exception as error:
                report = replace(report, refit_error=f"{type(error).__name__}: {error}")
        try:
            units = detectors.units(seen)
            if not is_filling:
                report = detectors.judge_mix(report, seen, units, self.partition)
            self.partition = self._refit(seen, units, report)
        except Exception as error:
            return replace(report, refit_error=f"{type(error).__name__}: {error}")
        self.partition_number += 1
        return replace(report, kl=self.partition.kl())

    def _report_on(self, view: View) -> WindowReport:
        timed = self._settings.fields.time or self._settings.needs_time
        start, end = (view.start, view.end) if timed else (None, None)
        return WindowReport(start, end, view.first_seq, view.last_seq, view.count)

    def _why_not_judge(self, seen: Observation) -> str | None:
        fewest = self._settings.window.min_events
        if seen.window.weights.sum() < fewest:
            return "too few events"
        return "too few baseline events" if len(seen.history.calm) < fewest else None

    def _refit(self, seen: Observation, units: Units, report: WindowReport) -> Partition:
        assert self.partition is not None
        aside = seen.replaced.unscored
        unwanted = aside - self._settings.subgroups.fields()
        tests = [t for t in self.detectors.tests(report) if unwanted.isdisjoint(c.field for c in t)]
        return self._refitter.refit(
            self.partition if unwanted.isdisjoint(program_of(self.partition).fields) else UNIFORM,
            units.all.baseline,
            units.all.window,
            units.binned.without(aside),
            tests,
            int(units.fresh.sum()),
        )

    def _update_alerts(self, seq: int, now: float | None) -> list[Alert]:
        alerts, holds = [], self.baseline.holds
        self.detectors.volume.give_way_to(self.detectors.shifts.signals)
        for detector in self.detectors.all:
            alerts += self.alerts.update(detector.kind, detector.signals, now, detector.endings)
            self.notices += detector.notices
            for about, subgroup in detector.released:
                holds.release(about, subgroup)
            detector.endings, detector.notices, detector.released = [], [], []
        holds.update((hold for detector in self.detectors.all for hold in detector.holds), seq)
        return alerts

    def end_early(self, seq: int, now: float | None) -> list[Alert]:
        """The alerts that a change of settings has ended. They need not wait for a step."""
        has_any = any(detector.endings for detector in self.detectors.all)
        return self._update_alerts(seq, now) if has_any else []

    def accept(self, alert: Alert, seq: int, now: float | None) -> list[Alert]:
        """A person says that this is the new normal."""
        kind = alert.labels["alertname"]
        if (detector := next((d for d in self.detectors.all if d.kind == kind), None)) is None:
            raise nothing_to_accept(kind)
        detector.accept(alert.labels)
        return self._update_alerts(seq, now)

    @property
    def reference(self) -> Reference:
        if self._reference is None or self._reference.version is not self.baseline.sample:
            names = [field.name for field in watched(self.fields)]
            self._reference = Reference(self.baseline, names, self._settings, self._calendar)
        return self._reference

    def snapshot(self) -> Snapshot:
        return {
            "fields": [vars(field) for field in self.fields],
            "partition": None if self.partition is None else self.partition.to_json(),
            "partition_number": self.partition_number,
            "refitter": self._refitter.snapshot(),
            "window": self.window.snapshot(),
            "baseline": self.baseline.snapshot(),
            "detectors": {detector.kind: detector.snapshot() for detector in self.detectors.all},
            "alerts": self.alerts.snapshot(),
        }

    def restore(self, saved: Snapshot) -> None:
        self.fields = tuple(FieldUse(**field) for field in saved["fields"])
        self.partition = Partition.from_json(saved["partition"]) if saved["partition"] else None
        self.partition_number = saved["partition_number"]
        self._refitter.restore(saved["refitter"])
        self.window.restore(saved["window"])
        self.baseline.restore(saved["baseline"])
        for detector in self.detectors.all:
            if detector.kind in saved["detectors"]:
                detector.restore(saved["detectors"][detector.kind])
        self.alerts.restore(saved["alerts"])

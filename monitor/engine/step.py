"""What happens at each step."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from monitor.arrays import Snapshot
from monitor.engine.alerts.detector import Observation, nothing_to_accept
from monitor.engine.alerts.firing import Alerts
from monitor.engine.detectors import Detectors
from monitor.engine.fields import choose_fields
from monitor.engine.records import Alert, Results, Step, WindowReport
from monitor.engine.roles import asked_for, choose_roles, role_notices
from monitor.engine.samples.baseline import Baseline
from monitor.engine.samples.pane import Pane
from monitor.engine.samples.reference import Reference
from monitor.engine.samples.sample import Sample
from monitor.engine.samples.units import Units
from monitor.engine.samples.window import View, Window
from monitor.engine.settings import EngineSettings
from monitor.engine.time.calendar import Calendar
from monitor.events.schema import FieldUse, watched
from monitor.fields.roles import Roles
from monitor.partition.partition import UNIFORM, Partition, program_of
from monitor.partition.refit import Refitter

_ENOUGH_FOR_ROLES = 20_000
"""Events. Roles are needed before the warm-up is thinned, so they are chosen early, and again at
its end."""


class Stepper:
    """The window, the baseline, the partition fitted to them, and the alerts on them."""

    def __init__(self, settings: EngineSettings, calendar: Calendar) -> None:
        self._settings, self._calendar = settings, calendar
        self._refitter = Refitter(settings.partition)
        self._reference: Reference | None = None
        self._asked_for: Snapshot | None = None
        """The settings for which the roles were chosen."""
        self._asking = asked_for(settings)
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

    @property
    def has_roles(self) -> bool:
        return self._asked_for is not None

    def learn(self, pane: Pane) -> None:
        """One step of the warm-up."""
        enough = min(_ENOUGH_FOR_ROLES, self._settings.baseline.capacity)
        parts = [*self.baseline.parts, pane.sample]
        if self._asked_for != self._asking and sum(map(len, parts)) >= enough:
            sample = Sample.concat(parts)
            fields = choose_fields(sample.events, self._settings)
            self._cast(sample.conformed(fields), fields)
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
        """A field whose values were replaced would give every event one high score."""
        assert self.partition is not None
        aside = seen.replaced.fields | seen.replaced.wholly_new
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

    def use(self, fields: Sequence[FieldUse]) -> None:
        """Use these fields from now on. The partition serves on, unless one of its own is gone."""
        before, now = ({(f.name, f.kind) for f in watched(each)} for each in (self.fields, fields))
        is_first = self.partition is None
        if is_first or not before <= now:
            self.partition = UNIFORM
        self.fields = tuple(fields)
        self.baseline.conform(fields)
        self.detectors.harms.trail.conform(fields)
        for pane in self.window.panes:
            pane.sample = pane.sample.conformed(fields)
        cast = self._settings.required_fields | self.roles.fields
        if is_first or any(name in cast for name, _ in before ^ now):
            self._choose_roles()
        if before != now:
            self._restrict({name for name, _ in before & now})
        if is_first:
            self.reference.hold_past_incidents()

    def _choose_roles(self) -> None:
        self._cast(self.baseline.sample, self.fields)
        self.notices += role_notices(self.roles, self.baseline.sample.events, self._settings)

    def follow_settings(self) -> None:
        """After a restart, give the fields other roles if the settings now ask for that."""
        if self.partition is not None and self._asked_for != self._asking:
            self._choose_roles()
            self._restrict({field.name for field in watched(self.fields)})

    def _cast(self, sample: Sample, fields: Sequence[FieldUse]) -> None:
        roles = choose_roles(sample, [field.name for field in watched(fields)], self._settings)
        self._asked_for = self._asking
        if roles.sender == self.roles.sender:  # a thinned sample would understate the cap
            roles = replace(roles, cap=max(roles.cap, self.roles.cap))
        if roles != self.roles:
            self.baseline.recast(roles, self._settings.window.stride)
            self.detectors.harms.trail.clear()
            for pane in self.window.panes:
                pane.sample = pane.sample.with_marks(roles)

    def _restrict(self, fields: set[str]) -> None:
        self.baseline.holds.restrict(fields)
        for detector in self.detectors.all:
            detector.restrict(fields, self.roles)

    def snapshot(self) -> Snapshot:
        return {
            "fields": [vars(field) for field in self.fields],
            "asked_for": self._asked_for,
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
        self.partition_number, self._asked_for = saved["partition_number"], saved["asked_for"]
        self._refitter.restore(saved.get("refitter", {}))
        self.window.restore(saved["window"])
        self.baseline.restore(saved["baseline"])
        for detector in self.detectors.all:
            if detector.kind in saved["detectors"]:
                detector.restore(saved["detectors"][detector.kind])
        self.alerts.restore(saved["alerts"])

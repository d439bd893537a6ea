"""What happens at each step once the warm-up is over."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from monitor.arrays import Snapshot
from monitor.detection.two_samples import TwoSamples
from monitor.engine.alerts.firing import SHIFT, VIOLATION, VOLUME, Alerts, Signal
from monitor.engine.alerts.sentences import acceptance_notice, volume_notes
from monitor.engine.detectors import Detectors
from monitor.engine.records import Results, Step, WindowReport
from monitor.engine.samples.baseline import Baseline
from monitor.engine.samples.pane import Pane
from monitor.engine.samples.window import View, Window
from monitor.engine.settings import EngineSettings
from monitor.engine.time.calendar import Calendar
from monitor.engine.volume import Reading, Volume
from monitor.events.columns import Events
from monitor.events.schema import FieldUse, watched
from monitor.partition.partition import UNIFORM, Partition
from monitor.partition.refit import Refitter
from monitor.subgroups.bins import bin_events


class Stepper:
    """The window, the baseline, the partition fitted to them, and the alerts on them."""

    def __init__(self, settings: EngineSettings, calendar: Calendar) -> None:
        self._settings = settings
        self._detectors = Detectors(settings)
        self._refitter = Refitter(settings.partition)
        self.window = Window(settings.window, calendar)
        self.baseline = Baseline(settings, calendar)
        self.volume = Volume(settings, calendar)
        self.alerts = Alerts(settings.name)
        self.fields: tuple[FieldUse, ...] = ()
        self.partition: Partition | None = None
        """None during the warm-up."""
        self.partition_number = 0

    def use(self, fields: Sequence[FieldUse]) -> None:
        """Use these fields from now on. The partition serves on, unless one of its own is gone."""
        before, now = ({(f.name, f.kind) for f in watched(each)} for each in (self.fields, fields))
        if self.partition is None or not before <= now:
            self.partition = UNIFORM
        self.fields = tuple(fields)
        self.baseline.conform(fields)
        for pane in self.window.panes:
            pane.sample = pane.sample.conformed(fields)

    def step(self, pane: Pane, results: Results, whole: bool = True) -> None:
        """Slide the window, judge it, refit, and update the alerts. A last step is not `whole`."""
        pane.sample = pane.sample.conformed(self.fields)
        for aged in self.window.advance(pane):
            if self._settings.baseline.mode == "rolling" or any(f.warming for f in self.fields):
                self.baseline.admit(aged)
        view = self.window.view()
        self._detectors.incidents.age(len(self.window.panes))
        volume = self._read_volume(view) if whole else None
        report = self._judge_and_refit(view, pane, volume)
        results.notices += self._hold_or_accept(pane)

        alerts = self.alerts.update(SHIFT, self._detectors.shifts, pane.end)
        alerts += self.alerts.update(VIOLATION, self._detectors.violations, pane.end)
        if whole:
            alerts += self.alerts.update(VOLUME, _volume_signals(volume), pane.end)
        results.steps.append(Step(report, tuple(alerts)))
        results.alerts += alerts

    def _judge_and_refit(self, view: View, pane: Pane, volume: Reading | None) -> WindowReport:
        assert self.partition is not None
        settings, ratio = self._settings, volume.ratio if volume else None
        start, end = (
            (view.start, view.end) if settings.fields.time or settings.needs_time else (None, None)
        )
        report = WindowReport(
            start, end, view.first_seq, view.last_seq, view.count, volume_ratio=ratio
        )
        if len(view.sample) < settings.window.min_events:
            self._detectors.skip()
            return replace(report, skipped="too few events")
        samples = TwoSamples(self.baseline.history(view.start, view.end), view.sample.events)
        if len(samples.baseline) < settings.window.min_events:
            self._detectors.skip()
            return replace(report, skipped="too few baseline events")

        try:
            searched = {f.name: samples.baseline[f.name] for f in watched(self.fields)}
            binned = bin_events(Events(searched, len(samples.baseline)), samples.window)
            judged = self._detectors.judge(
                samples, binned, view, pane, self.partition, ratio or 1.0
            )
            report = replace(report, **vars(judged))
            self.partition = self._refitter.refit(
                self.partition,
                samples.baseline,
                samples.window,
                binned,
                self._detectors.tests,
                int(view.fresh.sum()),
            )
        except Exception as error:  # a restart would only meet the same window again
            return replace(report, refit_error=f"{type(error).__name__}: {error}")
        self.partition_number += 1
        return replace(report, kl=self.partition.kl())

    def _read_volume(self, view: View) -> Reading | None:
        size, step = self._settings.window.size, self._settings.window.stride
        if not (size.timed and step.timed) or view.start is None or view.end is None:
            return None
        if self.window.is_filling:  # a short span varies more than the windows before it
            return None
        reading = self.volume.judge(view.start, view.end, view.count)
        if self._settings.baseline.mode == "rolling" or reading is None:
            self.volume.learn(view.start, view.end, view.count)
        return reading

    def _hold_or_accept(self, pane: Pane) -> list[str]:
        """Keep an incident out of the baseline, until it has lasted long enough to be normal."""
        accepted = self._detectors.incidents.close_accepted(pane)
        for incident in accepted:
            self.baseline.release(incident.since_seq)
        for recent in self.window.panes:
            recent.held = bool(self._detectors.incidents.open) or (recent.held and not accepted)
        return [acceptance_notice(i.shift, self._settings.acceptance) for i in accepted]

    def snapshot(self) -> Snapshot:
        return {
            "fields": [vars(field) for field in self.fields],
            "partition": None if self.partition is None else self.partition.to_json(),
            "partition_number": self.partition_number,
            "refitter": self._refitter.snapshot(),
            "window": self.window.snapshot(),
            "baseline": self.baseline.snapshot(),
            "volume": self.volume.snapshot(),
            "judge": self._detectors.snapshot(),
            "alerts": self.alerts.snapshot(),
        }

    def restore(self, saved: Snapshot) -> None:
        self.fields = tuple(FieldUse(**field) for field in saved["fields"])
        self.partition = Partition.from_json(saved["partition"]) if saved["partition"] else None
        self.partition_number = saved["partition_number"]
        self._refitter.restore(saved.get("refitter", {}))
        self.window.restore(saved["window"])
        self.baseline.restore(saved["baseline"])
        self.volume.restore(saved["volume"])
        self._detectors.restore(saved["judge"])
        self.alerts.restore(saved["alerts"])


def _volume_signals(reading: Reading | None) -> list[Signal]:
    if reading is None or reading.direction is None:
        return []
    return [({"direction": reading.direction}, volume_notes(reading))]

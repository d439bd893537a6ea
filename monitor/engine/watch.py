"""What happens at each step once the warm-up is over."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from monitor.arrays import Snapshot
from monitor.detection.contrast import Contrast
from monitor.engine.alerts import SHIFT, VIOLATION, VOLUME, Alerts, Signal
from monitor.engine.baseline import Baseline
from monitor.engine.calendar import Calendar
from monitor.engine.judge import Judge
from monitor.engine.pane import Pane
from monitor.engine.records import Outcome, Step, WindowReport
from monitor.engine.sentences import acceptance_notice, volume_notes
from monitor.engine.settings import EngineSettings
from monitor.engine.volume import Reading, Volume
from monitor.engine.window import View, Window
from monitor.events.schema import FieldUse
from monitor.partition.bins import Binned, bin_events
from monitor.partition.fit import fit_events
from monitor.partition.partition import UNIFORM, Partition

_FEWEST_TO_FIT = 20_000


class Watch:
    """The window, the baseline, the partition fitted to them, and the alerts on them."""

    def __init__(self, settings: EngineSettings, calendar: Calendar) -> None:
        self._settings = settings
        self._judge = Judge(settings)
        self.window = Window(settings.window, calendar)
        self.baseline = Baseline(settings, calendar)
        self.volume = Volume(settings, calendar)
        self.alerts = Alerts(settings.name)
        self.fields: tuple[FieldUse, ...] = ()
        self.partition: Partition | None = None
        """None during the warm-up."""
        self.partition_number = 0

    def use(self, fields: Sequence[FieldUse]) -> None:
        """Watch these fields from now on."""
        self.fields, self.partition = tuple(fields), UNIFORM
        self.baseline.conform(fields)
        for pane in self.window.panes:
            pane.sample = pane.sample.conformed(fields)

    def step(self, pane: Pane, outcome: Outcome, whole: bool = True) -> None:
        """Slide the window, judge it, refit, and update the alerts. A last step is not `whole`."""
        pane.sample = pane.sample.conformed(self.fields)
        for aged in self.window.advance(pane):
            if self._settings.baseline.mode == "rolling":
                self.baseline.admit(aged)
        view = self.window.view()
        self._judge.incidents.age(len(self.window.panes))
        volume = self._read_volume(view) if whole else None
        report = self._judge_and_refit(view, pane, volume)
        outcome.notices += self._hold_or_accept(pane)

        alerts = self.alerts.update(SHIFT, self._judge.shifts, pane.end)
        alerts += self.alerts.update(VIOLATION, self._judge.violations, pane.end)
        if whole:
            alerts += self.alerts.update(VOLUME, _volume_signals(volume), pane.end)
        outcome.steps.append(Step(report, tuple(alerts)))
        outcome.alerts += alerts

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
            self._judge.skip()
            return replace(report, skipped="too few events")
        contrast = Contrast(self.baseline.history(view.start, view.end), view.sample.events)
        if len(contrast.baseline) < settings.window.min_events:
            self._judge.skip()
            return replace(report, skipped="too few baseline events")

        try:
            binned = bin_events(contrast.baseline, contrast.window)
            judged = self._judge.judge(contrast, binned, view, pane, self.partition, ratio or 1.0)
            report = replace(report, **vars(judged))
            self.partition = self._refit(contrast, binned)
        except Exception as error:  # a restart would only meet the same window again
            return replace(report, refit_error=f"{type(error).__name__}: {error}")
        self.partition_number += 1
        return replace(report, kl=self.partition.kl())

    def _refit(self, contrast: Contrast, binned: Binned) -> Partition:
        """A baseline over twice the window's size costs time, and hardly sharpens a weight."""
        m, n = binned.sizes
        enough = max(2 * n, _FEWEST_TO_FIT)
        rows = np.arange(m) if m <= enough else np.linspace(0, m - 1, enough, dtype=int)
        baseline, binned = contrast.baseline.take(rows), binned.take(rows, np.arange(n))
        return fit_events(
            baseline, contrast.window, self._settings.partition, self._judge.tests, binned
        )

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
        accepted = self._judge.incidents.close_accepted(pane)
        for incident in accepted:
            self.baseline.release(incident.since_seq)
        for recent in self.window.panes:
            recent.held = bool(self._judge.incidents.open) or (recent.held and not accepted)
        return [acceptance_notice(i.shift, self._settings.acceptance) for i in accepted]

    def snapshot(self) -> Snapshot:
        return {
            "fields": [vars(field) for field in self.fields],
            "partition": None if self.partition is None else self.partition.to_json(),
            "partition_number": self.partition_number,
            "window": self.window.snapshot(),
            "baseline": self.baseline.snapshot(),
            "volume": self.volume.snapshot(),
            "judge": self._judge.snapshot(),
            "alerts": self.alerts.snapshot(),
        }

    def restore(self, saved: Snapshot) -> None:
        self.fields = tuple(FieldUse(**field) for field in saved["fields"])
        self.partition = Partition.from_json(saved["partition"]) if saved["partition"] else None
        self.partition_number = saved["partition_number"]
        self.window.restore(saved["window"])
        self.baseline.restore(saved["baseline"])
        self.volume.restore(saved["volume"])
        self._judge.restore(saved["judge"])
        self.alerts.restore(saved["alerts"])


def _volume_signals(reading: Reading | None) -> list[Signal]:
    if reading is None or reading.direction is None:
        return []
    return [({"direction": reading.direction}, volume_notes(reading))]

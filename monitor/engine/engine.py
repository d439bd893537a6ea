"""The engine: events and ticks in; scores, window reports and alerts out."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from monitor.arrays import Floats, Ints, Snapshot
from monitor.detection.contrast import Contrast
from monitor.engine.alerts import SHIFT, SILENT, VIOLATION, VOLUME, Alerts
from monitor.engine.baseline import Baseline
from monitor.engine.calendar import EARLIEST, LATEST, Calendar
from monitor.engine.changes import defining_settings, fields_after_change, steps_changed
from monitor.engine.judge import Judge
from monitor.engine.pane import Pane
from monitor.engine.recording import block_ids, choose_fields, pool
from monitor.engine.records import Alert, Outcome, Scores, Step, WindowReport, rfc3339
from monitor.engine.sample import Sample, sampling_keys
from monitor.engine.sentences import silence_notes, volume_notes
from monitor.engine.settings import EngineSettings
from monitor.engine.steps import CountSteps, Steps, Strays, TimeSteps
from monitor.engine.volume import Reading, Volume
from monitor.engine.warmup import Warmup
from monitor.engine.window import View, Window
from monitor.errors import UserError
from monitor.events.batch import Batch
from monitor.events.columns import Events
from monitor.events.schema import FieldUse, conform
from monitor.partition.bins import bin_events
from monitor.partition.fit import fit_events
from monitor.partition.partition import UNIFORM, Partition


class Engine:
    """Its results depend on the events, the ticks and the settings, and not on batching."""

    def __init__(self, settings: EngineSettings, baseline: Iterable[Batch] = ()) -> None:
        """`baseline` holds the events of `baseline.path`, where that is set."""
        self.settings = settings
        self.seq = 0
        self.fields: tuple[FieldUse, ...] = ()
        self.partition: Partition | None = None
        self.partition_number = 0
        self.report: WindowReport | None = None
        self._calendar = calendar = Calendar(settings.timezone)
        self._steps = self._new_steps()
        self._warmup = Warmup(settings, calendar)
        self._window = Window(settings.window, calendar)
        self._baseline = Baseline(settings, calendar)
        self._volume = Volume(settings, calendar)
        self._judge = Judge(settings)
        self._alerts = Alerts(settings.name)
        self._notices: list[str] = []
        self._now: float | None = None
        self._last_heard: float | None = None
        recorded = pool(baseline, settings.baseline.capacity, settings.seed)
        if recorded.count:
            size = settings.window.size
            self._baseline.load(
                recorded.sample, block_ids(recorded, size.amount, size.timed, calendar)
            )
            self._begin(recorded.sample.events)
            self._steps = self._new_steps()

    @property
    def wanted(self) -> frozenset[str] | None:
        """The fields worth decoding, or None while they are still to be chosen."""
        used = frozenset(field.name for field in self.fields if field.kind != "ignored")
        return None if self.partition is None else used

    @property
    def warmup_progress(self) -> float:
        return self._warmup.progress(self.seq) if self.partition is None else 1.0

    @property
    def baseline_events(self) -> int:
        return len(self._baseline.sample)

    @property
    def firing(self) -> list[Alert]:
        return self._alerts.firing

    def feed(
        self, events: Events, times: Floats | None = None, counts: Ints | None = None
    ) -> Outcome:
        """Score events and take them in. Without `times` they arrive at the latest tick."""
        outcome = Outcome()
        if times is None:
            if self._now is None and self.settings.needs_time and len(events):
                raise UserError("spans are durations, but events have no time; set fields.time")
            times = np.full(len(events), np.nan if self._now is None else self._now)
        if len(events):
            self._last_heard = self._now
            outcome.alerts += self._alerts.update(SILENT, [], self._now)
        seq = np.arange(self.seq, self.seq + len(events))
        rest = Sample(
            events, seq, np.clip(times, EARLIEST, LATEST), sampling_keys(seq, self.settings.seed)
        )
        conformed = False
        while len(rest):
            if self.partition is not None and not conformed:
                rest, conformed = rest.conformed(self.fields), True
            room = self._steps.room(rest.time)
            part, rest = rest.take(slice(room)), rest.take(slice(room, None))
            outcome.scores.append(self._score(part.events))
            self._steps.add(part, None if counts is None else counts[part.seq - seq[0]])
            self.seq += room
            self._close_due(outcome)
        return self._complete(outcome)

    def tick(self, now: float) -> Outcome:
        """Tell the engine the time on the wall clock."""
        outcome, silence = Outcome(), self.settings.bounds.silence
        self._now = now
        self._last_heard = now if self._last_heard is None else self._last_heard
        if now - self._last_heard >= silence.amount:
            outcome.alerts += self._alerts.update(SILENT, [({}, silence_notes(silence))], now)
        self._close_due(outcome)
        return self._complete(outcome)

    def finish(self) -> Outcome:
        """The stream has ended: judge the steps that are still open."""
        outcome = Outcome()
        if self.partition is None:
            outcome.notices.append(
                f"The events ended {self.warmup_progress:.0%} into the warm-up, so none was "
                "judged. A shorter baseline.warmup would judge some."
            )
        else:
            while pane := self._steps.close_early():
                whole = any(later.count for later in self._steps.open_panes())
                self._step(pane, outcome, whole)
        return self._complete(outcome)

    def _score(self, events: Events) -> Scores:
        if self.partition is None:
            return Scores(self.seq, len(events))
        states, weights = self.partition.states(events), self.partition.state_weights
        return Scores(self.seq, len(events), self.partition_number, states, weights)

    def _close_due(self, outcome: Outcome) -> None:
        arrival = None if self.settings.fields.time else self._now
        while pane := self._steps.close_due(arrival):
            if self._steps.strays.rewound:
                self._rewind(pane)
            if self.partition is None:
                self._learn(pane)
            else:
                self._step(pane, outcome, whole=True)

    def _learn(self, pane: Pane) -> None:
        """One step of the warm-up."""
        if span := self._warmup.note(pane):
            self._volume.learn(*span)
        self._baseline.admit(pane)
        if self._warmup.is_over(pane):
            self._baseline.seal()
            self._begin(self._baseline.sample.events)

    def _begin(self, sample: Events) -> None:
        self.fields, notices = choose_fields(sample, self.settings)
        self._notices += notices
        self._baseline.conform(self.fields)
        self.partition = UNIFORM

    def _step(self, pane: Pane, outcome: Outcome, whole: bool) -> None:
        """Slide the window, judge it, refit, and update the alerts."""
        pane.sample = pane.sample.conformed(self.fields)
        for aged in self._window.advance(pane):
            if self.settings.baseline.mode == "rolling":
                self._baseline.admit(aged)
        view = self._window.view()
        self._judge.incidents.age(len(self._window.panes))
        volume = self._read_volume(view) if whole else None
        report = self._judge_and_refit(view, pane, volume)
        self._hold_or_accept(pane)

        alerts = self._alerts.update(SHIFT, self._judge.shifts, pane.end)
        alerts += self._alerts.update(VIOLATION, self._judge.violations, pane.end)
        if whole:
            signals = []
            if volume and volume.direction:
                signals.append(({"direction": volume.direction}, volume_notes(volume)))
            alerts += self._alerts.update(VOLUME, signals, pane.end)
        self.report = report
        outcome.steps.append(Step(report, tuple(alerts)))
        outcome.alerts += alerts

    def _judge_and_refit(self, view: View, pane: Pane, volume: Reading | None) -> WindowReport:
        assert self.partition is not None
        settings = self.settings
        dated = bool(settings.fields.time) or settings.needs_time
        start, end = (view.start, view.end) if dated else (None, None)
        report = WindowReport(start, end, view.first_seq, view.last_seq, view.count)
        report = replace(report, volume_ratio=volume.ratio if volume else None)
        if len(view.sample) < settings.window.min_events:
            self._judge.skip()
            return replace(report, skipped="too few events")
        history = self._baseline.history(view.start, view.end)
        contrast = Contrast(history, conform(view.sample.events, self.fields))
        if len(contrast.baseline) < settings.window.min_events:
            return replace(report, skipped="too few baseline events")

        binned = bin_events(contrast.baseline, contrast.window)
        judged = self._judge.judge(
            contrast, binned, view, pane, self.partition, report.volume_ratio or 1.0
        )
        report = replace(report, **vars(judged))
        try:
            self.partition = fit_events(
                contrast.baseline, contrast.window, settings.partition, self._judge.tests, binned
            )
        except Exception as error:  # stale scores are better than a dead monitor
            return replace(report, refit_error=f"{type(error).__name__}: {error}")
        self.partition_number += 1
        return replace(report, kl=self.partition.kl())

    def _read_volume(self, view: View) -> Reading | None:
        size, step = self.settings.window.size, self.settings.window.stride
        if not (size.timed and step.timed) or view.start is None or view.end is None:
            return None
        if self._window.is_filling:  # a short span varies more than the windows before it
            return None
        reading = self._volume.judge(view.start, view.end, view.count)
        if self.settings.baseline.mode == "rolling" or reading is None:
            self._volume.learn(view.start, view.end, view.count)
        return reading

    def _hold_or_accept(self, pane: Pane) -> None:
        """Keep an incident out of the baseline, until it has lasted long enough to be normal."""
        accepted = self._judge.incidents.close_accepted(pane)
        for incident in accepted:
            self._baseline.release(incident.since_seq)
            self._notices.append(
                f"The {incident.shift.direction} of {incident.shift.subgroup} has lasted "
                f"{self.settings.acceptance.in_words()}, so it now counts as normal."
            )
        for recent in self._window.panes:
            recent.held = bool(self._judge.incidents.open) or (recent.held and not accepted)

    def _rewind(self, pane: Pane) -> None:
        self._steps.strays.rewound = False
        self._window.panes = []
        self._notices.append(
            f"Time has gone back to {rfc3339(pane.end or 0.0)}; the window starts afresh."
        )

    def _complete(self, outcome: Outcome) -> Outcome:
        strays = self._steps.strays
        outcome.late, outcome.ahead = strays.late, strays.ahead
        self._steps.strays = Strays(rewound=strays.rewound)
        outcome.notices += self._notices
        self._notices = []
        return outcome

    def _new_steps(self) -> Steps:
        window, warmup = self.settings.window, self.settings.baseline.learning
        if window.stride.timed:
            return TimeSteps(window, self.seq, self._calendar)
        counting = self.partition is None and not warmup.timed
        return CountSteps(window, self.seq, int(warmup.amount) if counting else self.seq)

    def snapshot(self) -> Snapshot:
        return {
            "settings": defining_settings(self.settings),
            "seq": self.seq,
            "fields": [vars(field) for field in self.fields],
            "partition": None if self.partition is None else self.partition.to_json(),
            "partition_number": self.partition_number,
            "steps": self._steps.snapshot(),
            "rewound": self._steps.strays.rewound,
            "warmup": self._warmup.snapshot(),
            "window": self._window.snapshot(),
            "baseline": self._baseline.snapshot(),
            "volume": self._volume.snapshot(),
            "judge": self._judge.snapshot(),
            "alerts": self._alerts.snapshot(),
        }

    @staticmethod
    def restore(settings: EngineSettings, saved: Snapshot) -> Engine:
        """Carry on from a snapshot. Raises UserError if the settings no longer fit its events."""
        engine = Engine(settings)
        before = tuple(FieldUse(**field) for field in saved["fields"])
        engine.fields = fields_after_change(saved["settings"], settings, before)
        engine.seq, engine.partition_number = saved["seq"], saved["partition_number"]
        engine.partition = Partition.from_json(saved["partition"]) if saved["partition"] else None
        engine._steps = engine._new_steps()
        engine._warmup.restore(saved["warmup"])
        engine._window.restore(saved["window"])
        engine._baseline.restore(saved["baseline"])
        engine._judge.restore(saved["judge"])
        engine._alerts.restore(saved["alerts"])
        if engine.fields != before:
            engine.partition = UNIFORM
            engine._baseline.conform(engine.fields)
            for pane in engine._window.panes:
                pane.sample = pane.sample.conformed(engine.fields)
        if steps_changed(saved["settings"], settings):
            engine._window.panes = []
            engine._notices.append(
                "The window's settings changed: it starts afresh, and the baseline is kept."
            )
        else:
            engine._steps.restore(saved["steps"])
            engine._steps.strays.rewound = saved["rewound"]
            engine._volume.restore(saved["volume"])
        return engine

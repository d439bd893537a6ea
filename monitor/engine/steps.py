"""Cut the stream into steps, by count or by time, and sort events into their panes."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from monitor.arrays import Floats, Ints, Snapshot
from monitor.engine.calendar import Calendar
from monitor.engine.pane import Pane
from monitor.engine.sample import EMPTY, Sample
from monitor.engine.settings import WindowSettings

RECENT, QUORUM = 20, 15
"""Time has reached a point when this many of the latest events are past it. A few absurd
timestamps, or one host with a wrong clock, therefore move nothing."""
MOST_EMPTY_STEPS = 100
"""Once the window has drained, a gap is reported for this many steps and then skipped."""
REWIND_AFTER = 1_000
"""After this many events in a row that are over a window late, the clock goes back to them."""


@dataclass
class Strays:
    """Events that were scored but reached no pane, since the counts were last taken."""

    late: int = 0
    ahead: int = 0
    rewound: bool = False


class Steps(Protocol):
    strays: Strays

    def room(self, times: Floats) -> int:
        """How many of the next events to add before `close_due` is asked again."""

    def add(self, sample: Sample, counts: Ints | None) -> None: ...

    def close_due(self, now: float | None) -> Pane | None:
        """The pane of a step that is over. `now` is given when events are timed by arrival."""

    def close_early(self) -> Pane | None:
        """At the stream's end, the next pane that holds or precedes any events."""

    def open_panes(self) -> list[Pane]: ...

    def snapshot(self) -> Snapshot: ...

    def restore(self, saved: Snapshot) -> None: ...


class CountSteps:
    """Steps of a number of events, placed so that one ends at event number `anchor`."""

    def __init__(self, settings: WindowSettings, seq: int, anchor: int) -> None:
        self.strays = Strays()
        self._step, self._cap = int(settings.stride.amount), settings.max_events
        self._seq, self._end = seq, seq + (anchor - seq - 1) % self._step + 1
        self._pane = Pane(self._cap)
        self._recent: Floats = np.empty(0)

    def room(self, times: Floats) -> int:
        return min(len(times), self._end - self._seq)

    def add(self, sample: Sample, counts: Ints | None) -> None:
        self._pane.add(sample, counts)
        self._seq += len(sample)
        self._recent = np.append(self._recent, sample.time[-RECENT:])[-RECENT:]

    def close_due(self, now: float | None) -> Pane | None:
        if self._seq < self._end:
            return None
        self._end += self._step
        return self.close_early()

    def close_early(self) -> Pane | None:
        if not self._pane.count:
            return None
        pane, self._pane = self._pane, Pane(self._cap)
        pane.end_seq, pane.end = self._seq, plausible_span(self._recent)[1]
        return pane

    def open_panes(self) -> list[Pane]:
        return [self._pane]

    def snapshot(self) -> Snapshot:
        return {"end": self._end, "pane": self._pane.snapshot(), "recent": self._recent}

    def restore(self, saved: Snapshot) -> None:
        self._end, self._recent = saved["end"], saved["recent"]
        self._pane = Pane.restore(saved["pane"], self._cap)


def plausible_span(times: Floats) -> tuple[float | None, float | None]:
    """The earliest and latest of a few times, leaving out those that are far from all the rest."""
    times = times[~np.isnan(times)]
    if not len(times):
        return None, None
    low, high = np.quantile(times, [0.25, 0.75], method="nearest")
    reach = max(100 * (high - low), 3_600)
    near = times[(times >= low - reach) & (times <= high + reach)]
    return float(near.min()), float(near.max())


class TimeSteps:
    """Steps of a duration. The open step and the one after it each have a pane."""

    def __init__(self, settings: WindowSettings, seq: int, calendar: Calendar) -> None:
        self.strays = Strays()
        self._calendar, self._seq, self._cap = calendar, seq, settings.max_events
        self._step, self._grace = settings.stride.amount, settings.patience
        self._window = settings.size.amount if settings.size.timed else self._step
        self._bounds: list[float] = []
        """The open step's start and end, and the next one's end. Empty until time is known."""
        self._panes = [Pane(self._cap), Pane(self._cap)]
        self._waiting, self._waiting_counts = EMPTY, np.empty(0, np.int64)
        """Events dated after both panes."""
        self._recent: Floats = np.empty(0)
        self._empty_steps = self._late_run = 0

    def room(self, times: Floats) -> int:
        if not self._bounds:
            return min(len(times), max(1, RECENT - len(self._recent)))
        past = np.append(self._recent, times) >= self._bounds[1] + self._grace
        total = np.append(np.zeros(RECENT, int), past.cumsum())
        closes = (total[RECENT:] - total[:-RECENT] >= QUORUM)[len(self._recent) :]
        stops = np.flatnonzero(closes | (self._late_runs(times) >= REWIND_AFTER))
        return int(stops[0]) + 1 if len(stops) else len(times)

    def add(self, sample: Sample, counts: Ints | None) -> None:
        self._seq += len(sample)
        self._recent = np.append(self._recent, sample.time[-RECENT:])[-RECENT:]
        if self._bounds and len(sample):
            self._late_run = int(self._late_runs(sample.time)[-1])
        self._sort(sample, np.ones(len(sample), np.int64) if counts is None else counts)

    def close_due(self, now: float | None) -> Pane | None:
        if now is None and len(self._recent) < RECENT:
            return None
        if self._late_run >= REWIND_AFTER or (now is not None and self._is_far_past(now)):
            self.strays.rewound, self._late_run, self._bounds = True, 0, []
            self.strays.ahead += sum(pane.count for pane in self._panes)
            self._panes = [Pane(self._cap), Pane(self._cap)]
        if not self._bounds and not self._begin(now):
            return None
        reached = now if now is not None else float(np.sort(self._recent)[-QUORUM]) - self._grace
        if reached < self._bounds[1]:
            return None
        drained = self._empty_steps > MOST_EMPTY_STEPS + self._window / self._step
        if drained and not any(pane.count for pane in self._panes):
            times = self._waiting.time
            self._start_at(min(reached, float(times.min(initial=math.inf))))
            self._empty_steps = 0
            return self.close_due(now)
        return self._close()

    def close_early(self) -> Pane | None:
        if not self._bounds and not self._begin(None):
            return None
        soon = self._waiting.time < self._bounds[2] + MOST_EMPTY_STEPS * self._step
        if soon.any() or any(pane.count for pane in self._panes):
            return self._close()
        self._keep_waiting(soon)
        return None

    def open_panes(self) -> list[Pane]:
        return self._panes

    def _is_far_past(self, time: float) -> bool:
        return bool(self._bounds) and time < self._bounds[0] - self._window

    def _late_runs(self, times: Floats) -> Ints:
        """For each event, how many in a row up to it are over a window late."""
        index = np.arange(len(times))
        on_time = np.where(times < self._bounds[0] - self._window, -1 - self._late_run, index)
        return index - np.maximum.accumulate(on_time)

    def _begin(self, now: float | None) -> bool:
        first = plausible_span(self._recent)[0]
        if first is not None:
            self._start_at(first if now is None else min(first, now))
        return first is not None

    def _start_at(self, time: float) -> None:
        self._bounds = [self._calendar.floor(time, self._step)]
        for _ in self._panes:
            self._bounds.append(self._calendar.after(self._bounds[-1], self._step))
        self._sort_waiting()

    def _close(self) -> Pane:
        pane = self._panes.pop(0)
        pane.end_seq, pane.end = self._seq, self._bounds[1]
        self._empty_steps = 0 if pane.count else self._empty_steps + 1
        self._panes.append(Pane(self._cap))
        self._bounds = [*self._bounds[1:], self._calendar.after(self._bounds[2], self._step)]
        near = self._waiting.time < self._bounds[2] + self._window
        self._keep_waiting(near | (self._waiting.seq >= self._seq - RECENT))
        self._sort_waiting()
        return pane

    def _sort_waiting(self) -> None:
        waiting, counts = self._waiting, self._waiting_counts
        self._waiting, self._waiting_counts = EMPTY, counts[:0]
        self._sort(waiting, counts)

    def _sort(self, sample: Sample, counts: Ints) -> None:
        late, further = 0, len(self._panes) + 1
        place = np.full(len(sample), further)
        if self._bounds:
            place = np.searchsorted(self._bounds, sample.time, side="right")
        self.strays.late += int(counts[place == late].sum())
        for i, pane in enumerate(self._panes, 1):
            if (here := place == i).any():
                pane.add(sample.take(here), counts[here])
        if (here := place == further).any():
            self._waiting = Sample.concat([self._waiting, sample.take(here)])
            self._waiting_counts = np.append(self._waiting_counts, counts[here])
            self._keep_waiting(np.arange(len(self._waiting))[::-1] < self._cap)

    def _keep_waiting(self, kept: np.typing.NDArray[np.bool_]) -> None:
        self.strays.ahead += int(self._waiting_counts[~kept].sum())
        self._waiting, self._waiting_counts = self._waiting.take(kept), self._waiting_counts[kept]

    def snapshot(self) -> Snapshot:
        return {
            "bounds": list(self._bounds),
            "panes": [pane.snapshot() for pane in self._panes],
            "waiting": self._waiting.snapshot(),
            "waiting_counts": self._waiting_counts,
            "recent": self._recent,
            "empty_steps": self._empty_steps,
            "late_run": self._late_run,
        }

    def restore(self, saved: Snapshot) -> None:
        self._bounds, self._recent = list(saved["bounds"]), saved["recent"]
        self._panes = [Pane.restore(pane, self._cap) for pane in saved["panes"]]
        self._waiting, self._waiting_counts = (
            Sample.restore(saved["waiting"]),
            saved["waiting_counts"],
        )
        self._empty_steps, self._late_run = saved["empty_steps"], saved["late_run"]

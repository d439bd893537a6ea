"""A person who is paged thinks in clock time, even where events carry none."""

from collections import deque
from dataclasses import replace

import numpy as np

from monitor.engine.records import WindowReport


class Arrivals:
    """Dates windows by when their events were read. It remembers one window's worth of steps."""

    def __init__(self) -> None:
        # Each holds pairs of the number of events so far and the time.
        self._readings: deque[tuple[int, float]] = deque(maxlen=2)
        self._steps: deque[tuple[int, float]] = deque()

    def note(self, events: int, now: float) -> None:
        self._readings.append((events, now))

    def date(self, window: WindowReport) -> WindowReport:
        """The start is None for a window that began before the first step seen here."""
        if window.end is not None or window.first_seq is None or window.last_seq is None:
            return window
        # One batch can hold many steps, which share out the time that it took.
        counts, times = zip(*self._readings, strict=True)
        start, end = None, float(np.interp(window.last_seq + 1, counts, times))
        while self._steps and self._steps[0][0] <= window.first_seq:
            start = self._steps.popleft()[1]
        self._steps.append((window.last_seq + 1, end))
        return replace(window, start=start, end=end)

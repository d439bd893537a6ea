"""A person who is paged thinks in clock time, even where events carry none."""

from collections import deque
from dataclasses import replace

from monitor.engine.records import WindowReport


class Arrivals:
    """Dates windows by when their events arrived. It remembers one window's worth of steps."""

    def __init__(self) -> None:
        self._steps: deque[tuple[int, float]] = deque()
        """The number of events so far, and the time, as each step ended."""

    def date(self, window: WindowReport, now: float) -> WindowReport:
        """The start is None for a window that began before the first step seen here."""
        if window.end is not None or window.first_seq is None or window.last_seq is None:
            return window
        start = None
        while self._steps and self._steps[0][0] <= window.first_seq:
            start = self._steps.popleft()[1]
        self._steps.append((window.last_seq + 1, now))
        return replace(window, start=start, end=now)

"""Whether the whole stream's rate is unusual, against the rates of earlier windows."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from monitor.arrays import Floats, Snapshot
from monitor.detection.finding import Direction
from monitor.engine.settings import HORIZON_WINDOWS, EngineSettings
from monitor.engine.time.calendar import Calendar
from monitor.settings import HOUR

_MOST_RATES = 20_000
_FEWEST_RATES, _FEWEST_SEASONAL_RATES = 3, 2
_DEVIATIONS = 5.0
_BEYOND_USUAL_RANGE = 1.25


@dataclass(frozen=True)
class Reading:
    observed: int
    expected: float
    direction: Direction | None
    """Set while the rate is unusual."""

    @property
    def ratio(self) -> float:
        return self.observed / max(self.expected, 0.5)


class Volume:
    def __init__(self, settings: EngineSettings, calendar: Calendar) -> None:
        self._settings, self._calendar = settings, calendar
        self._past: Floats = np.empty((0, 4))
        """A row for each earlier window: its end, that on the local clock, its rate, if held."""
        self._direction: Direction | None = None
        self._since = 0.0
        window, horizon, acceptance = (
            settings.window.size.amount,
            settings.horizon,
            settings.acceptance,
        )
        self._horizon = horizon.amount if horizon.timed else HORIZON_WINDOWS * window
        self._acceptance = acceptance.amount if acceptance.timed else self._horizon / 4

    def learn(self, start: float, end: float, count: int) -> None:
        """Remember the rate of a full window."""
        past, horizon = self._past, self._horizon
        if len(past) and abs(end - past[-1, 0]) < horizon / _MOST_RATES:
            return
        row = end, self._calendar.wall(end), count / (end - start), self._direction is not None
        expired = np.flatnonzero(np.abs(end - past[:, 0]) >= horizon)[:2]
        self._past = np.vstack([np.delete(past, expired, axis=0), row])

    def judge(self, start: float, end: float, count: int) -> Reading | None:
        """None until enough comparable windows are known."""
        rolling = self._settings.baseline.mode == "rolling"
        if rolling and self._direction and end - self._since >= self._acceptance:
            self._past[self._past[:, 0] >= self._since, 3] = False
            self._direction = None
        ends, walls, rates, held = self._past.T
        comparable = (ends <= start) & (held == 0)
        if cycle := self._settings.baseline.cycle:
            apart = np.abs((walls - self._calendar.wall(end) + cycle / 2) % cycle - cycle / 2)
            comparable &= apart < max(HOUR, self._settings.window.stride.amount) / 2
        if comparable.sum() < (_FEWEST_SEASONAL_RATES if cycle else _FEWEST_RATES):
            return None
        usual = rates[comparable] * (end - start)
        direction = self._unusual(count, usual)
        if direction and direction != self._direction:
            self._since = end
        self._direction = direction
        return Reading(count, float(np.median(usual)), direction)

    def _unusual(self, count: int, usual: Floats) -> Direction | None:
        low, middle, high = np.quantile(usual, [0.05, 0.5, 0.95]).tolist()
        bound = self._settings.bounds.ratio
        direction: Direction = "surge" if count > middle else "drop"
        ratio, beyond = (
            (count / max(middle, 0.5), count / max(high, 0.5))
            if direction == "surge"
            else (middle / max(count, 0.5), low / max(count, 0.5))
        )
        if direction == self._direction:
            return direction if ratio > math.sqrt(bound) and beyond > 1 else None
        # Square roots give counts a standard deviation of one half.
        deviations = 2 * abs(math.sqrt(count) - math.sqrt(high if direction == "surge" else low))
        real = ratio > bound and beyond > _BEYOND_USUAL_RANGE and deviations > _DEVIATIONS
        return direction if real else None

    def snapshot(self) -> Snapshot:
        return {"past": self._past.copy(), "direction": self._direction, "since": self._since}

    def restore(self, saved: Snapshot) -> None:
        self._past, self._direction = saved["past"].copy(), saved["direction"]
        self._since = saved["since"]

"""Whether the whole stream's rate is unusual, against the rates of earlier windows."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping

import numpy as np

from monitor.arrays import Floats, Snapshot
from monitor.detection.finding import Direction
from monitor.detection.floods import usual_heaviest
from monitor.detection.shifts.two_samples import TOP_ACTORS
from monitor.engine.alerts.detector import Detector, Observation
from monitor.engine.alerts.firing import NOTE, PAGE, VOLUME, Ending, Signal
from monitor.engine.alerts.sentences import volume_notes
from monitor.engine.records import Resolution
from monitor.engine.settings import HORIZON_WINDOWS, EngineSettings
from monitor.engine.time.calendar import Calendar
from monitor.settings import HOUR

_MOST_RATES = 20_000
"""Bounds memory: one for every four minutes of a weekly season's horizon."""
_FEWEST_RATES, _FEWEST_SEASONAL_RATES = 3, 2
"""The fewest with a median, and the two turns that a weekly warm-up is sure to give."""
_DEVIATIONS = 5.0
"""Poisson's, beyond the usual range. They matter only where a window has few events."""
_BEYOND_USUAL_RANGE = 1.25
"""The range is from the 5th to the 95th percentile, which one window in ten leaves."""


class VolumeDetector(Detector):
    kind = VOLUME

    def __init__(self, settings: EngineSettings, calendar: Calendar) -> None:
        super().__init__(settings)
        self._calendar = calendar
        self._past: Floats = np.empty((0, 4))
        """A row for each earlier window: its end, that on the local clock, its rate, if held."""
        self._direction: Direction | None = None
        self._since, self._ratio = 0.0, 1.0
        self._accepted: list[float] = []
        """When a level that a person accepted began, and its ratio to the one before."""
        self._severity: str | None = None
        self._annotations: dict[str, str] = {}
        window = settings.window.size.amount
        horizon = settings.horizon
        acceptance = settings.acceptance
        self._horizon = horizon.amount if horizon.timed else HORIZON_WINDOWS * window
        self._acceptance = acceptance.amount if acceptance.timed else self._horizon / 4

    @property
    def signals(self) -> list[Signal]:
        labels = {"severity": self._severity or PAGE, "direction": self._direction or ""}
        return [(labels, self._annotations)] if self._direction else []

    def give_way_to(self, shifts: Iterable[Signal]) -> None:
        """Fix a new alert's severity. A subgroup that accounts for it says more, so that pages."""
        if self._direction and not self._severity:
            change = float(self._annotations["observed"]) - float(self._annotations["expected"])
            explained = self._ratio > 0 and any(
                (labels["severity"], labels["direction"]) == (PAGE, self._direction)
                and (float(notes["observed"]) - float(notes["expected"]) / self._ratio) / change
                > 0.5
                for labels, notes in shifts
            )
            self._severity = NOTE if explained else PAGE

    def learn(self, start: float, end: float, count: int) -> None:
        """Remember the rate of a full window."""
        past, horizon = self._past, self._horizon
        if len(past) and abs(end - past[-1, 0]) < horizon / _MOST_RATES:
            return
        row = end, self._calendar.wall(end), count / (end - start), self._direction is not None
        expired = np.flatnonzero(np.abs(end - past[:, 0]) >= horizon)[:2]
        self._past = np.vstack([np.delete(past, expired, axis=0), row])

    def judge(self, seen: Observation) -> float | None:
        """The rate of a full timed window over the usual one, once enough others are known."""
        window = self._settings.window
        start = seen.view.start
        end = seen.view.end
        count = seen.view.count
        if not (window.size.timed and window.stride.timed) or start is None or end is None:
            return None
        is_rolling = self._settings.baseline.mode == "rolling"
        if is_rolling and self._direction and end - self._since >= self._acceptance:
            self._past[self._past[:, 0] >= self._since, 3] = False
            self._end("accepted")
        usual = self._usual(start, end)
        if usual is None:
            self._end("no_data")
        else:
            self._compare(count, usual, seen)
        if is_rolling or usual is None:
            self.learn(start, end, count)
        return None if usual is None else self._ratio

    def _compare(self, count: int, usual: Floats, seen: Observation) -> None:
        direction, expected = self._unusual(count, usual), float(np.median(usual))
        if direction == "surge":  # a few heavy senders are not the stream
            extra = seen.window.heaviest(TOP_ACTORS) * seen.scale - usual_heaviest(
                seen.reference.heaviest
            )
            direction = (
                direction if self._unusual(count - max(extra, 0), usual) == direction else None
            )
        self._ratio = count / max(expected, 0.5)
        if direction != self._direction:
            self._end("recovered")
            self._direction, self._since = direction, seen.view.end or 0.0
            is_harmless = direction == "surge" and bool(seen.window.roles.outcomes)
            self._severity = NOTE if is_harmless or self._is_way_back() else None
        self._annotations = volume_notes(count, expected, self._ratio)

    def _is_way_back(self) -> bool:
        """The end of an accepted outage is not a surge, nor is that of a surge an outage."""
        if not self._direction or not self._accepted:
            return False
        (since, ratio), near = self._accepted, math.sqrt(self._settings.bounds.ratio)
        is_back = 1 / near < self._ratio * ratio < near if ratio else self._direction == "surge"
        return is_back and self._since - since < self._horizon

    def _end(self, resolution: Resolution) -> None:
        if self._direction:
            remaining = self._annotations["summary"] if resolution == "accepted" else ""
            self.endings.append(Ending({"direction": self._direction}, resolution, remaining))
        self._direction = self._severity = None

    def accept(self, labels: Mapping[str, str]) -> None:
        """Restate the earlier rates as if they had been at this level."""
        self._accepted = [self._since, self._ratio]
        self._past[self._past[:, 0] < self._since, 2] *= self._ratio
        self._past[self._past[:, 0] >= self._since, 3] = False
        self._end("accepted")

    def start_afresh(self) -> None:
        """The window's settings have changed."""
        self._past = self._past[:0]
        self._end("settings")

    def _usual(self, start: float, end: float) -> Floats | None:
        """The counts of comparable windows."""
        ends, walls, rates, held = self._past.T
        comparable = (ends <= start) & (held == 0)
        if cycle := self._settings.baseline.cycle:
            apart = np.abs((walls - self._calendar.wall(end) + cycle / 2) % cycle - cycle / 2)
            comparable &= apart < max(HOUR, self._settings.window.stride.amount) / 2
        if comparable.sum() < (_FEWEST_SEASONAL_RATES if cycle else _FEWEST_RATES):
            return None
        return np.asarray(rates[comparable] * (end - start))

    def _unusual(self, count: float, usual: Floats) -> Direction | None:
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
        deviations = 2 * abs(
            math.sqrt(max(count, 0)) - math.sqrt(high if direction == "surge" else low)
        )
        real = ratio > bound and beyond > _BEYOND_USUAL_RANGE and deviations > _DEVIATIONS
        return direction if real else None

    def snapshot(self) -> Snapshot:
        return {
            "past": self._past.copy(),
            "direction": self._direction,
            "since": self._since,
            "ratio": self._ratio,
            "accepted": self._accepted,
            "severity": self._severity,
            "annotations": self._annotations,
        }

    def restore(self, saved: Snapshot) -> None:
        self._past, self._direction = saved["past"].copy(), saved["direction"]
        self._since, self._ratio, self._accepted = saved["since"], saved["ratio"], saved["accepted"]
        self._severity, self._annotations = saved["severity"], saved["annotations"]

"""Steps that line up with the local clock, through its changes. Times are epoch seconds."""

from __future__ import annotations

import math
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from monitor.arrays import Floats
from monitor.settings import DAY, HOUR, WEEK

EARLIEST, LATEST = -6e10, 2.4e11
"""Times are clipped to these, well inside the years 1 to 9999 that a date can hold."""
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_FIRST_MONDAY = 4 * DAY
_QUARTER_HOUR = 900


@lru_cache(4_096)
def _offset(zone: ZoneInfo, time: float) -> float:
    offset = (_EPOCH + timedelta(seconds=time)).astimezone(zone).utcoffset()
    return offset.total_seconds() if offset else 0.0


class Calendar:
    def __init__(self, timezone: str) -> None:
        self._zone = ZoneInfo(timezone)

    def wall(self, time: float) -> float:
        """What the local clock reads, in seconds since it read 1970-01-01 00:00."""
        return time + _offset(self._zone, time)

    def walls(self, times: Floats) -> Floats:
        """`wall` for many times. Clocks change only on a quarter hour."""
        quarters = np.floor(times / _QUARTER_HOUR)
        starts = np.flatnonzero(np.diff(quarters, prepend=np.nan))  # times mostly come in runs
        distinct, index = np.unique(quarters[starts], return_inverse=True)
        offsets = np.array(
            [_offset(self._zone, each * _QUARTER_HOUR) for each in distinct.tolist()]
        )
        return np.asarray(times + offsets[index].repeat(np.diff(starts, append=len(times))))

    def instant(self, wall: float) -> float:
        """When the local clock first read `wall`, or would have, had it not skipped it."""
        return (
            (_EPOCH + timedelta(seconds=wall)).replace(tzinfo=self._zone) - _EPOCH
        ).total_seconds()

    def floor(self, time: float, step: float) -> float:
        """The start of the step that holds `time`."""
        origin = _FIRST_MONDAY if step % WEEK == 0 else 0
        wall = self.wall(time)
        start = math.floor((wall - origin) / step + 1e-4 / step) * step + origin
        if step <= HOUR:  # short steps keep their length through a clock change
            return round(start - round(wall - time), 3)
        return min(time, self.instant(start))

    def shifted(self, time: float, seconds: float, step: float) -> float:
        """`time` moved by `seconds`: for long steps on the local clock, whose days vary."""
        if step <= HOUR:
            return round(time + seconds, 3)
        return self.instant(self.wall(time) + seconds)

    def after(self, boundary: float, step: float) -> float:
        """The end of the step that starts at `boundary`."""
        reach = step
        while (end := self.floor(boundary + reach, step)) <= boundary:
            reach += min(step, HOUR) / 2
        # A clock that jumps forward brings the next boundary nearer.
        sooner = self.floor(end - 0.005, step)
        return sooner if sooner > boundary else end

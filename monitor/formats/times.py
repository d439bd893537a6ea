"""Read a column of times, in whatever form, as seconds since the epoch."""

import math
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from operator import attrgetter
from zoneinfo import ZoneInfo

import msgspec
import numpy as np

from monitor.arrays import Floats
from monitor.events.cells import Cells, as_list, column_of, numbers_in
from monitor.events.values import number_of
from monitor.formats.dates import parse_written_time

EARLIEST = datetime(1900, 1, 1, tzinfo=UTC).timestamp()
LATEST = datetime(2200, 1, 1, tzinfo=UTC).timestamp()

_PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
_UNIT_CHANGES_AT = (1e11, 1e14, 1e17)
"""Each is the year 5138 in one unit and 1973 in the next."""
_SPREADSHEET_DAY_ZERO = datetime(1899, 12, 30)


class TimeReader:
    """Each value is read by itself, so the result does not depend on its neighbours.

    >>> TimeReader(None, "Europe/Oslo").read(["1970-01-02T01:00:00", 1_700_000_000_000, "soon"])
    array([8.64e+04, 1.70e+09,      nan])
    """

    def __init__(self, time_format: str | None, timezone: str) -> None:
        self.format = time_format
        self.zone = ZoneInfo(timezone)

    def read(self, cells: Cells) -> Floats:
        """NaN where a value is missing or no time; `problem` says why."""
        seconds = self._read_in_bulk(cells)
        if seconds is None:
            column = column_of(cells).as_categories()
            seconds = np.array([*map(self._read_or_nan, column.names), np.nan]).take(column.codes)
        return np.where((seconds >= EARLIEST) & (seconds < LATEST), seconds, np.nan)

    def problem(self, text: str) -> str:
        try:
            self._read_one(text)
        except (ValueError, OverflowError) as error:
            return str(error)
        return "it is not between the years 1900 and 2200"

    def _read_in_bulk(self, cells: Cells) -> Floats | None:
        if self.format and ("%" in self.format or self.format == "spreadsheet"):
            return None
        numbers = numbers_in(cells)
        if numbers is not None:
            return self._from_epoch(numbers)
        try:
            moments = msgspec.convert(as_list(cells), list[datetime])
            zones = set(map(attrgetter("tzinfo"), moments))
            stamps: Iterable[float] = map(
                self._seconds if None in zones else datetime.timestamp, moments
            )
            return np.fromiter(stamps, np.float64, len(moments))
        except (ValueError, OverflowError):
            return None

    def _from_epoch(self, numbers: Floats) -> Floats:
        if self.format in _PER_SECOND:
            return numbers / _PER_SECOND[self.format]
        unit = np.searchsorted(_UNIT_CHANGES_AT, np.abs(numbers), side="right")
        seconds: Floats = numbers / 1e3**unit
        return seconds

    def _read_or_nan(self, text: str) -> float:
        try:
            return self._read_one(text)
        except (ValueError, OverflowError):
            return math.nan

    def _read_one(self, text: str) -> float:
        if self.format and "%" in self.format:
            try:
                return self._seconds(datetime.strptime(text, self.format))
            except ValueError:
                raise ValueError(f"it does not match fields.time_format {self.format!r}") from None
        number = number_of(text)
        if math.isnan(number):
            return self._seconds(parse_written_time(text, self.format, self.zone))
        if self.format == "spreadsheet":
            milliseconds = round(number * 86_400_000)  # all the precision that a spreadsheet keeps
            return self._seconds(_SPREADSHEET_DAY_ZERO + timedelta(milliseconds=milliseconds))
        unit = sum(abs(number) >= limit for limit in _UNIT_CHANGES_AT)
        return number / _PER_SECOND.get(self.format or "", 1e3**unit)

    def _seconds(self, moment: datetime) -> float:
        if moment.tzinfo is None:
            moment = datetime.combine(moment, moment.time(), self.zone)
        return moment.timestamp()

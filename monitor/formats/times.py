"""Read a column of times, in whatever form, as seconds since the epoch."""

import math
from collections.abc import Iterable, Sequence
from datetime import UTC, date, datetime, timedelta
from operator import attrgetter
from typing import Any
from zoneinfo import ZoneInfo

import msgspec
import numpy as np

from monitor.arrays import Floats
from monitor.events.cells import Cells, Encoded, as_list, numbers_in
from monitor.events.values import category_of, number_of
from monitor.formats import minutes
from monitor.formats.dates import SPREADSHEET_DAY_ZERO, parse_written_time

EARLIEST = datetime(1900, 1, 1, tzinfo=UTC).timestamp()
LATEST = datetime(2200, 1, 1, tzinfo=UTC).timestamp()

_PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
_UNIT_CHANGES_AT = (1e11, 1e14, 1e17)
"""Each is the year 5138 in one unit and 1973 in the next."""
_MOST_MINUTES = 4_096
_HALF_A_YEAR = timedelta(180)
"""A little under half, so that a clock may be a few days ahead."""
_LONGEST_STRIDE = 7 * 86_400
"""So many seconds at most does one time move the guess of the year, as it may be a stray."""


def time_parts(field: str) -> list[str]:
    """The fields that `Date+Time` joins."""
    return [part.strip() for part in field.split("+")]


def joined(parts: Sequence[Cells]) -> list[str | None]:
    texts = zip(*(map(category_of, as_list(cells)) for cells in parts), strict=True)
    return [" ".join(row) if all(row) else None for row in texts]


class TimeReader:
    """Each value is read by itself, except that one with no year follows those before it.

    >>> TimeReader(None, "Europe/Oslo").read(["1970-01-02T01:00:00", 1_700_000_000_000, "soon"])
    array([8.64e+04, 1.70e+09,      nan])
    """

    def __init__(self, time_format: str | None, timezone: str) -> None:
        self.format = time_format
        self.zone = ZoneInfo(timezone)
        self._near = datetime.now(UTC) - _HALF_A_YEAR
        self._guessed_year = self._is_following = False
        self._minutes: dict[tuple[str, str, str | None], float] = {}

    def written_by(self, moment: float) -> None:
        """The next times are those of a file that was last changed then."""
        self._near = datetime.fromtimestamp(min(max(moment, 0), LATEST), UTC) - _HALF_A_YEAR
        self._is_following = False
        self._minutes.clear()

    def read(self, cells: Cells) -> Floats:
        """NaN where a value is missing or no time; `problem` says why."""
        if isinstance(cells, Encoded):
            return self.read(cells.values).take(cells.codes)
        has_unit = not self.format or ("%" not in self.format and self.format != "spreadsheet")
        if has_unit and (numbers := numbers_in(cells)) is not None:
            seconds = self._from_epoch(numbers)
        else:
            seconds = self._read_texts(as_list(cells))
        return np.where((seconds >= EARLIEST) & (seconds < LATEST), seconds, np.nan)

    def problem(self, text: str) -> str:
        try:
            self._read_one(text)
        except (ValueError, OverflowError) as error:
            return str(error)
        return "it is not between the years 1900 and 2200"

    def _read_texts(self, cells: list[Any]) -> Floats:
        try:
            texts = msgspec.convert(cells, list[str])
        except ValueError:
            texts = [category_of(cell) or "" for cell in cells]
        if "%" in (self.format or ""):
            return self._read_each(texts)
        if texts and texts[0].endswith("Z") and (iso := self._read_iso(texts)) is not None:
            return iso
        seconds = minutes.read_many(texts, self._minute)
        if len(left := np.flatnonzero(np.isnan(seconds))):
            rest = texts if len(left) == len(texts) else [texts[row] for row in left.tolist()]
            iso = self._read_iso(rest)
            seconds[left] = self._read_each(rest) if iso is None else iso
        return seconds

    def _read_each(self, texts: list[str]) -> Floats:
        read = {text: self._read_or_nan(text) for text in dict.fromkeys(texts)}
        return np.fromiter(map(read.__getitem__, texts), np.float64, len(texts))

    def _read_iso(self, texts: list[str]) -> Floats | None:
        try:
            moments = msgspec.convert(texts, list[datetime])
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
        is_plain = len(text) <= minutes.LONGEST and "%" not in (self.format or "")
        if is_plain and (parts := minutes.SECONDS.fullmatch(text)):
            return minutes.read_one(parts, self._minute)
        try:
            return self._read_one(category_of(text) or "")
        except (ValueError, OverflowError):
            return math.nan

    def _minute(self, before: str, after: str) -> float:
        key = (before, after, self.format)
        if (seconds := self._minutes.get(key)) is None:
            try:
                seconds = self._read_written(category_of(f"{before}00{after}") or "")
            except (ValueError, OverflowError):
                seconds = math.nan
            if len(self._minutes) >= _MOST_MINUTES:
                self._minutes.clear()
            self._minutes[key] = seconds
        return seconds

    def _read_written(self, text: str) -> float:
        self._guessed_year = False
        seconds = self._seconds(parse_written_time(text, self.format, self.zone, self._guess_year))
        if self._guessed_year:
            stride = seconds - self._near.timestamp()
            if self._is_following:
                stride = max(-_LONGEST_STRIDE, min(stride, _LONGEST_STRIDE))
            month, self._near = self._near.month, self._near + timedelta(seconds=stride)
            self._is_following = True
            if month != self._near.month:
                self._minutes.clear()
        return seconds

    def _guess_year(self) -> date:
        self._guessed_year = True
        return self._near.date()

    def _read_one(self, text: str) -> float:
        if self.format and "%" in self.format:
            try:
                return self._seconds(datetime.strptime(text, self.format))
            except ValueError:
                raise ValueError(f"it does not match fields.time_format {self.format!r}") from None
        number = number_of(text)
        if math.isnan(number):
            return self._read_written(text)
        if self.format == "spreadsheet":
            milliseconds = round(number * 86_400_000)  # all the precision that a spreadsheet keeps
            return self._seconds(SPREADSHEET_DAY_ZERO + timedelta(milliseconds=milliseconds))
        unit = sum(abs(number) >= limit for limit in _UNIT_CHANGES_AT)
        return number / _PER_SECOND.get(self.format or "", 1e3**unit)

    def _seconds(self, moment: datetime) -> float:
        if moment.tzinfo is None:
            moment = datetime.combine(moment, moment.time(), self.zone)
        return moment.timestamp()

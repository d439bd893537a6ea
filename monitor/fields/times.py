"""Tell the fields that hold times, dates or parts of them. Values are those that are present."""

import re
from datetime import UTC

import numpy as np

from monitor.arrays import Floats
from monitor.events.columns import Categories, Column
from monitor.fields import NEARLY_ALL, naming
from monitor.formats.dates import date_orders, parse_written_time

TIME_WORDS = {"time", "timestamp", "ts", "date", "datetime", "at", "epoch", "created", "updated"}
COMPACT_DAY = r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])"

_CALENDAR_WORDS = {
    *("year", "yr", "quarter", "season", "month", "mnth", "week", "weekday", "weekend", "dow"),
    *("day", "dayofweek", "dayofyear", "date", "hour", "hr", "minute", "second"),
}
_LARGEST_PART = {"month": 12, "day": 31, "weekday": 7, "hour": 24, "minute": 59, "second": 60}
_EPOCH_SECONDS = (0.6e9, 4.2e9)
"""The years 1989 to 2103."""
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d([.,]\d+)?)? ?([ap]m|z)?", re.IGNORECASE)
_SPELLED_DATE = re.compile(COMPACT_DAY + r"([0-2]\d([0-5]\d){0,2})?")
_DAYS_SINCE = ((10_957, 29_220), (36_526, 54_789))
"""The years 2000 to 2050, as days since 1970 and as a spreadsheet counts them."""


def is_calendar_part(name_words: list[str], column: Column) -> bool:
    """`month`, or `order_month` where it holds still for long runs; but not `birth_month`."""
    if "per" in name_words or not _CALENDAR_WORDS & {name_words[0], name_words[-1]}:
        return False
    if name_words[-1] not in _CALENDAR_WORDS and "of" not in name_words:
        return False
    numbers = column.as_numbers().values
    numbers = np.sort(numbers[~np.isnan(numbers)])
    if len(numbers) and (numbers != numbers.round()).any():
        return False
    largest = _LARGEST_PART.get(" ".join(name_words), -1)
    if len(numbers) and numbers[0] >= 0 and numbers[-1] <= largest:
        return True
    codes = column.as_categories().codes[~column.missing()]
    by_chance = np.square(np.bincount(codes) / len(codes)).sum()
    return bool(np.count_nonzero(np.diff(codes)) <= (1 - by_chance) / 2 * len(codes))


def are_written_times(column: Categories) -> bool:
    codes = column.codes[~column.missing()]
    examined = [column.names[code] for code in codes[:: max(1, len(codes) // 100)]]
    return sum(map(_is_written_time, examined)) >= NEARLY_ALL * len(examined)


def are_clock_readings(column: Column) -> bool:
    names = column.compact().names[:100] if isinstance(column, Categories) else ()
    return bool(names) and all(map(_CLOCK.fullmatch, names))


def _is_written_time(text: str) -> bool:
    if _CLOCK.fullmatch(text) or date_orders(text):
        return True
    if not re.search(r"\d{4}|\d:\d\d|[a-zA-Z]{3}", text):  # 1.2.10 is a version
        return False
    try:
        return 1900 <= parse_written_time(text, "day_first", UTC).year < 2200
    except (ValueError, OverflowError):
        return bool(re.search(r"\d.*\d\d:\d\d:\d\d", text)) and len(text) < 40 and " " in text


def are_epoch_times(name_words: list[str], values: Floats) -> bool:
    low, high = np.quantile(values, [0.05, 0.95], method="nearest")
    first, last = _EPOCH_SECONDS
    in_range = any(first * unit <= low and high <= last * unit for unit in (1, 1e3, 1e6, 1e9))
    narrow = low < high < low * 1.001  # about three weeks
    return in_range and (bool(narrow) or bool(TIME_WORDS.intersection(name_words)))


def are_clock_times(values: Floats) -> bool:
    """Many whole numbers up to 2400, none of which ends in 60 to 99."""
    distinct = np.unique(values)
    minutes = np.unique(distinct % 100)
    in_range = distinct[0] >= 0 and distinct[-1] <= 2400 and minutes[-1] < 60
    return bool(in_range and len(minutes) >= 12 and np.count_nonzero(distinct > 100) >= 30)


def are_dates(name: str, values: Floats) -> bool:
    """As 20260304, or as days since some first day under a name like `ordered_on`."""
    low, high = np.quantile(values, [0.05, 0.95], method="nearest")
    if naming.is_a_date(name) and any(a <= low and high <= b for a, b in _DAYS_SINCE):
        return True
    some = values[:: 1 + len(values) // 100]
    spelled = np.mean([bool(_SPELLED_DATE.fullmatch(f"{value:.0f}")) for value in some])
    return bool(spelled > 0.9) and not naming.is_a_measurement(name)

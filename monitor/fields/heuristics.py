"""Signs that a field is not what its type suggests. Values are those present, as they arrived."""

import re
from datetime import UTC
from http import HTTPStatus

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.events.columns import Categories, Column, Numbers
from monitor.formats.dates import date_orders, parse_written_time

NEARLY_ALL = 0.9
ENOUGH_STEPS = 20
"""So many rises with hardly a fall do not come about by chance."""

TIME_WORDS = {"time", "timestamp", "ts", "date", "datetime", "at", "epoch", "created", "updated"}
_CALENDAR_WORDS = {
    *("year", "yr", "quarter", "season", "month", "mnth", "week", "weekday", "weekend", "dow"),
    *("day", "dayofweek", "dayofyear", "date", "hour", "hr", "minute", "second"),
}
_LARGEST_PART = {"month": 12, "day": 31, "weekday": 7, "hour": 24, "minute": 59, "second": 60}
_EPOCH_SECONDS = (0.6e9, 4.2e9)
"""The years 1989 to 2103."""
_STATUSES = [*map(int, HTTPStatus), 0, 444, 499, *range(520, 531)]
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d([.,]\d+)?)? ?([ap]m|z)?", re.IGNORECASE)
NO_VALUE = re.compile(
    r"[-?.\u2013\u2014]+|#.*|n/?a|null|none|nil|unknown|missing|\\n|-?(nan|inf.*)"
)
_ADDRESS = re.compile(r"\d+(\.\d+){3}|[\da-f]*(:[\da-f]*){3,7}|[^@\s]+@[^@\s]+", re.IGNORECASE)
_REPEATS = 0.02
_EXAMINED = 2_000
"""How many values to look at, where looking at all would be slow."""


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


def keep_rising(values: Floats) -> bool:
    """Steadily, or but for resets, or in spite of some disorder. Falling counts too."""
    if _one_way(np.sign(values[1:] / 2 - values[:-1] / 2)):  # halved, so as not to overflow
        return True
    examined = values[:: max(1, len(values) // _EXAMINED)]
    distinct, ranks = np.unique(examined, return_inverse=True)
    if len(distinct) < ENOUGH_STEPS:
        return False
    return bool(abs(np.corrcoef(ranks, np.arange(len(ranks)))[0, 1]) > 0.98)


def rise_within(numbers: Numbers, owner: Categories) -> bool:
    """Whether the numbers keep rising among the events of each of the owner's values."""
    rows = np.flatnonzero(~numbers.missing()[:_EXAMINED])
    rows = rows[np.argsort(owner.codes[rows], kind="stable")]
    steps = np.sign(np.diff(numbers.values[rows] / 2))
    return _one_way(steps[np.diff(owner.codes[rows]) == 0])


def _one_way(steps: Floats) -> bool:
    moves = np.count_nonzero(steps)
    return bool(moves >= ENOUGH_STEPS and abs(steps.sum()) >= NEARLY_ALL * moves)


def never_recur(codes: Ints) -> bool:
    """True of request IDs and of session IDs, but not of thousands of users who come back."""
    if len(codes) < 10 or len(np.unique(codes)) < min(50, NEARLY_ALL * len(codes)):
        return False
    early, late = codes[: len(codes) // 2], codes[-len(codes) // 4 :]
    return bool(np.isin(late, early, invert=True).mean() > NEARLY_ALL)


def recur_at_all(codes: Ints) -> bool:
    """Even if only in bursts, as the visitors of a site do."""
    return len(np.unique(codes)) <= (1 - _REPEATS) * len(codes)


def are_addresses(column: Categories) -> bool:
    """Of hosts, or for mail."""
    codes = column.codes[~column.missing()]
    examined = [column.names[code] for code in codes[:: max(1, len(codes) // 100)]]
    return sum(bool(_ADDRESS.fullmatch(name)) for name in examined) >= NEARLY_ALL * len(examined)


def have_leading_zeros(column: Column) -> bool:
    """As in 02134. Padding, as in 007 among 123 and 998, looks just the same."""
    if not isinstance(column, Categories):
        return False
    padded = [len(name) > 2 and name[0] == "0" and name.isdigit() for name in column.names]
    return bool(column.counts[padded].sum() > 0.01 * column.counts.sum())


def are_spelled_like_versions(column: Column) -> bool:
    """A few values such as 1.9 and 1.10: a number would not keep that zero in one only."""
    if not isinstance(column, Categories) or len(names := column.compact().names) > 50:
        return False
    return any(re.fullmatch(r"\d+\.\d0", name) for name in names) and any(
        re.fullmatch(r"\d+\.\d", name) for name in names
    )


def are_long_serials(values: Floats) -> bool:
    """Ten digits or more, and spread evenly, as amounts seldom are."""
    low, middle, high = np.quantile(values, [0.01, 0.5, 0.99], method="nearest")
    quarter = np.quantile(values, 0.25, method="nearest")
    if middle < 1e9 or low < 0 or low == high:
        return False
    even = abs((middle - low) / (high - low) - 0.5) < 0.1
    return bool(even and abs((quarter - low) / (high - low) - 0.25) < 0.06)


def are_http_statuses(values: Floats) -> bool:
    distinct = np.unique(values)
    return bool(len(distinct) > 1 and 200 in distinct and np.isin(distinct, _STATUSES).all())


def are_postcodes(values: Floats) -> bool:
    """Five digits, much repeated, far apart, and not round as prices are."""
    distinct = np.unique(values)
    five_digits = distinct[0] >= 10_000 and distinct[-1] <= 99_999
    scattered = 2 < len(distinct) < min(len(values), distinct[-1] - distinct[0]) / 10
    return bool(
        five_digits and scattered and np.isin(distinct % 100, (0, 50, 90, 95, 99)).mean() < 0.5
    )

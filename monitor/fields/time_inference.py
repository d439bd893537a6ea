"""What only many values show: which field holds the time, and how it is written."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from monitor.arrays import Floats
from monitor.errors import UserError
from monitor.events.columns import Categories, Column, Events
from monitor.events.names import words
from monitor.events.values import number_of
from monitor.fields.times import (
    COMPACT_DAY,
    TIME_WORDS,
    are_clock_readings,
    are_epoch_times,
    are_written_times,
)
from monitor.formats.dates import date_orders
from monitor.formats.times import TimeReader, joined
from monitor.settings import DAY

SPREADSHEET_DAYS = (32_874, 54_789)
"""The years 1990 to 2050. As epoch seconds these would be six hours of 1 January 1970."""
AGREEING_SHARE = 0.9
MOST_JOINED = 3

_USUAL_NAMES = {"time", "timestamp", "ts", "datetime", "date", "eventtime", "tsms", "timelocal"}
_PARTS = {"year", "month", "day", "date", "time", "clock"}
_COMPACT = {
    "%Y%m%d": re.compile(COMPACT_DAY),
    "%Y%m%d%H%M": re.compile(COMPACT_DAY + r"[0-2]\d[0-5]\d"),
    "%Y%m%d%H%M%S": re.compile(COMPACT_DAY + r"[0-2]\d[0-5]\d[0-5]\d"),
}


def settle_time_format(where: str, batches: Iterable[Sequence[str]]) -> str | None:
    """A `time_format`, or None if none is needed. Reads on only while the answer is open.

    >>> settle_time_format("ts", [["03/04/2026"], ["13/04/2026"]])
    'day_first'
    """
    ambiguous = None
    for texts in filter(None, batches):
        orders = {text: found for text in texts if (found := date_orders(text))}
        if not ambiguous and 2 * len(orders) < len(texts):
            return _numeric_format(texts)
        shown = {min(found): text for text, found in orders.items() if len(found) == 1}
        if len(shown) == 1:
            return min(shown)
        if shown:
            raise UserError(
                f"{where} holds both {shown['day_first']!r} and {shown['month_first']!r}; set "
                "fields.time_format to day_first or month_first, and the others are rejected"
            )
        ambiguous = ambiguous or next(iter(orders))
    if ambiguous:
        raise UserError(
            f"{where} holds dates like {ambiguous!r}, in which the day or the month may come "
            "first; set fields.time_format to day_first or month_first"
        )
    return None


def _numeric_format(texts: Sequence[str]) -> str | None:
    enough = AGREEING_SHARE * len(texts)
    for pattern, form in _COMPACT.items():
        if sum(bool(form.fullmatch(text)) for text in texts) >= enough:
            return pattern
    first, last = SPREADSHEET_DAYS
    days = sum(first <= number_of(text) <= last for text in texts)
    return "spreadsheet" if days >= enough else None


def likely_time_field(sample: Events) -> str | None:
    """The field that looks most like the event's own time, and not like a birthday.

    Nearly every event must have it, and either its name says so or it follows the file's order.
    """
    ranks = {}
    for name, column in {**sample.columns, **_joined_columns(sample)}.items():
        if len(seconds := _as_seconds(name, column)) >= max(
            2, min(0.99 * len(sample), len(sample) - 2)
        ):
            order = np.unique(seconds, return_inverse=True)[1]
            varies = order.max() > 0
            trend = abs(np.corrcoef(order, np.arange(len(order)))[0, 1]) if varies else 0.0
            last = "".join(words(name.rpartition(".")[2]))
            named = last in _USUAL_NAMES or name not in sample.columns
            if (trend > 0.5 or named) and not _lacks_its_clock(seconds, sample):
                ranks[name] = (trend > 0.5, named, -name.count("."), order.max(), trend)
    return max(ranks, key=ranks.__getitem__, default=None)


def _joined_columns(sample: Events) -> dict[str, Column]:
    """A date and a time of day that stand apart, as `Date+Time` or `Month+Day+Time`."""
    parts = {word: name for name in sample.columns if (word := "".join(words(name))) in _PARTS}
    clocks = [name for name, column in sample.columns.items() if are_clock_readings(column)]
    dates = [[name] for name in sample.columns if "date" in words(name) or parts.get("day") == name]
    if "month" in parts and (day := parts.get("day" if "date" not in parts else "date")):
        dates.append([*(parts[part] for part in ("year", "month") if part in parts), day])
    pairs = [(*date, clock) for date in dates[:MOST_JOINED] for clock in clocks[:MOST_JOINED]]
    if {"date", "time"} <= parts.keys():  # also as 081109 and 203615
        pairs.append((parts["date"], parts["time"]))
    return {
        "+".join(names): joined_column(sample, names) for names in pairs if _belong_together(names)
    }


def _belong_together(names: Sequence[str]) -> bool:
    """`order_date` goes with `order_time` or `time`, and `birth_date` with neither."""
    first, last = (
        {*words(name)} - _PARTS - {"of", "utc", "local"} for name in (names[0], names[-1])
    )
    return names[0] != names[-1] and "+" not in "".join(names) and first <= last | {"event", "log"}


def joined_column(events: Events, names: Sequence[str]) -> Categories:
    parts = [events[name].as_categories() for name in names]
    return Categories.encode(joined([np.array([*p.names, None], object)[p.codes] for p in parts]))


def _lacks_its_clock(seconds: Floats, sample: Events) -> bool:
    """Whether these are bare dates, with the time of day in another field."""
    return not np.any(seconds % DAY) and any(map(are_clock_readings, sample.columns.values()))


def _as_seconds(name: str, column: Column) -> Floats:
    """The values that read as times."""
    numbers = column.as_numbers().values
    numbers = numbers[~np.isnan(numbers)]
    if 2 * len(numbers) > len(column.missing()):
        is_time = TIME_WORDS.intersection(words(name)) and are_epoch_times(words(name), numbers)
        return numbers if is_time else numbers[:0]
    texts = column.as_categories().compact()
    if not texts.names or not are_written_times(texts):
        return numbers[:0]
    readings = (
        TimeReader(order, "UTC").read(texts.names) for order in ("day_first", "month_first")
    )
    seconds = min(readings, key=lambda read: np.isnan(read).sum())[texts.codes[~texts.missing()]]
    return seconds[~np.isnan(seconds)]

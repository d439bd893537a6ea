"""Decide from a sample of events what kind each field is, and say why."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from monitor.events.columns import Categories, Column, Events
from monitor.events.names import suggestion, words
from monitor.events.schema import FieldUse, Kind
from monitor.events.settings import FieldSettings
from monitor.events.values import number_of
from monitor.fields import heuristics as heuristics

NEVER_SEEN = "named in the settings, but no event has it"
NOT_WANTED = "the settings do not ask for it"
NO_NUMBERS = "listed in the settings, though none of its values is a number"
IS_A_TIME = "its values are times"
IS_AN_ID = "its values do not come back, like IDs"

NUMERIC_SHARE = 0.9
RARE = 5
MOST_RARE_FIELDS = 50
"""With more fields than this that fewer than RARE events have, the keys themselves are data."""
MOST_COUNTER_OWNERS = 200

_NO_VALUE = re.compile(
    r"[-?.\u2013\u2014]+|#.*|n/?a|null|none|nil|unknown|missing|\\n|-?(nan|inf.*)"
)
_CODE_WORDS = {
    *("id", "code", "status", "errno", "type", "kind", "class", "category", "port", "sku", "asn"),
    *("zip", "zipcode", "postcode", "postal", "plz", "statuscode", "mcc", "no", "nr", "number"),
    *("shard", "partition", "node", "host", "zone", "region", "user", "tenant", "account", "store"),
    *("customer", "product", "device", "server", "sensor", "station", "route", "flight"),
}
_AMOUNT_WORDS = {"per", "num", "n", "count", "total"}
"""As in `bytes_per_host` and `num_device`."""
_VERSION_WORDS = {"version", "ver", "release", "build", "firmware", "revision"}


def infer_fields(
    sample: Events, settings: FieldSettings, required: Collection[str] = ()
) -> tuple[FieldUse, ...]:
    """A use for every field in the sample or the settings, sorted by name.

    `sample` is in order of arrival. `required` fields appear in subgroups, so are never left out.
    """
    listed = {*settings.categorical, *settings.numeric}
    infer = not listed if settings.infer is None else settings.infer
    objects = {name[: dot.start()] for name in sample.columns for dot in re.finditer(r"\.", name)}
    rare = {n for n, c in sample.columns.items() if 0 < np.count_nonzero(~c.missing()) < RARE}
    owners = _possible_owners(sample)

    def use_of(name: str) -> tuple[Kind, str]:
        if name in listed:
            return _as_listed(sample[name], name in settings.numeric)
        if name not in required:
            if name in (settings.time, settings.id):
                return "ignored", f"it is the event's {'time' if name == settings.time else 'ID'}"
            if settings.ignores(name) or not infer:
                return "ignored", NOT_WANTED
            if name in rare and len(rare) > MOST_RARE_FIELDS:
                return "ignored", "it is one of many keys that hardly any event has"
            if name in objects and sample[name].missing().all():
                return "ignored", "it is an object, and its fields stand for it"
        with np.errstate(over="ignore", invalid="ignore"):  # huge values simply fit no clue
            kind, reason = _infer(name, sample[name], owners)
        if kind == "ignored" and name in required:
            return "numeric" if _is_numeric(sample[name]) else "categorical", "a subgroup needs it"
        return kind, reason

    uses = []
    for name in sorted({*sample.columns, *settings.named, *required}):
        kind, reason = use_of(name)
        if name not in sample.columns and name != settings.time:
            if name in objects and kind == "ignored":
                continue
            reason = NEVER_SEEN + suggestion(name, sample.columns)
        uses.append(FieldUse(name, kind, reason))
    return tuple(uses)


def _as_listed(column: Column, numeric: bool) -> tuple[Kind, str]:
    if numeric and column.as_numbers().missing().all() and not column.missing().all():
        return "numeric", NO_NUMBERS
    return "numeric" if numeric else "categorical", "listed in the settings"


def _infer(name: str, column: Column, owners: Sequence[Categories]) -> tuple[Kind, str]:
    if column.missing().all():
        return "categorical", "it has no values yet"
    name_words = words(name) or [""]
    if heuristics.is_calendar_part(name_words, column):
        return "ignored", "it is part of the date or the time of day"
    if _is_numeric(column):
        return _infer_numbers(name_words, column, owners)
    categories = column.as_categories().compact()
    if name_words[-1] not in _VERSION_WORDS and heuristics.are_written_times(categories):
        return "ignored", IS_A_TIME
    if heuristics.carry_units(categories):
        return "ignored", "its numbers carry a unit; remove the unit to have them watched"
    if heuristics.never_recur(categories.codes[~categories.missing()]):
        return "ignored", IS_AN_ID
    return "categorical", "its values are text"


def _infer_numbers(
    name_words: list[str], column: Column, owners: Sequence[Categories]
) -> tuple[Kind, str]:
    numbers = column.as_numbers()
    values = numbers.values[~numbers.missing()]
    whole = bool((values == values.round()).all())
    if heuristics.are_epoch_times(name_words, values):
        return "ignored", IS_A_TIME
    if whole and heuristics.are_clock_times(values):
        return "ignored", "its values are times of day, like 1530"
    if heuristics.keep_rising(values) or any(
        heuristics.rise_within(numbers, owner) for owner in owners
    ):
        return "ignored", "it keeps rising or falling, like a counter"
    if name_words[-1] in _VERSION_WORDS or heuristics.are_spelled_like_versions(column):
        return "categorical", "its values are versions"
    named_as_code = name_words[-1] in _CODE_WORDS and not _AMOUNT_WORDS.intersection(name_words)
    is_code = named_as_code or heuristics.have_leading_zeros(column)
    if whole and (is_code or heuristics.are_long_serials(values)):
        codes = column.as_categories().codes[~numbers.missing()]
        if heuristics.never_recur(codes):
            return "ignored", IS_AN_ID
        return "categorical", "its numbers are codes, not amounts"
    if whole and heuristics.are_http_statuses(values):
        return "categorical", "its values are HTTP statuses"
    if whole and heuristics.are_postcodes(values):
        return "categorical", "its values look like postcodes"
    return "numeric", "its values are numbers"


def _is_numeric(column: Column) -> bool:
    """Words for "no value" count neither way, and a few others may stray among many numbers."""
    if not isinstance(column, Categories):
        return True
    column = column.compact()
    is_number = ~np.isnan(list(map(number_of, column.names)))
    texts = [
        i for i in np.flatnonzero(~is_number) if not _NO_VALUE.fullmatch(column.names[i].lower())
    ]
    numbers = column.counts[is_number].sum()
    if len(texts) <= 3 and is_number.sum() >= 50:
        return True
    return bool(numbers and numbers >= NUMERIC_SHARE * (numbers + column.counts[texts].sum()))


def _possible_owners(sample: Events) -> list[Categories]:
    """Fields such as a host, each of whose values may have a counter of its own."""
    return [
        column
        for column in sample.columns.values()
        if isinstance(column, Categories)
        and 1 < np.count_nonzero(column.counts) <= MOST_COUNTER_OWNERS
        and not _is_numeric(column)
    ]

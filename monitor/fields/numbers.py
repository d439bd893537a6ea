"""Tell the numbers that are quantities from those that are codes, labels and IDs."""

import re
from http import HTTPStatus

import numpy as np

from monitor.arrays import Floats
from monitor.events.columns import Categories, Column
from monitor.events.levels import is_nearly_constant
from monitor.fields import naming

MOST_LEVELS = 30
_EVENTS_A_LEVEL = 10
_BUSIEST_PORTS = 20
_STATUSES = [*map(int, HTTPStatus), 0, 444, 499, *range(520, 531)]


def levels_of(values: Floats) -> Floats:
    """The distinct values if they are few, and further events would hardly add any. Else none."""
    distinct, counts = np.unique(values, return_counts=True)
    few = len(distinct) <= min(MOST_LEVELS, len(values) / _EVENTS_A_LEVEL)
    return distinct if few and np.count_nonzero(counts == 1) <= len(distinct) / 4 else distinct[:0]


def are_labels(name: str, values: Floats) -> bool:
    """A few whole numbers that are not spread as counts and measurements are, around one peak."""
    levels = levels_of(values)
    if len(levels) < 2 or naming.is_an_amount(name) or is_nearly_constant(levels):
        return False
    counts = np.unique(values, return_counts=True)[1]
    counts = counts[counts > 1]  # a stray value is no tail
    steps = np.diff(counts) / np.sqrt(counts[1:] + counts[:-1])  # in standard errors
    peak = counts.argmax()
    one_peak = (steps[:peak] > -3).all() and (steps[peak:] < 3).all()
    has_a_tail = min(counts[0], counts[-1]) < counts[peak] / 5
    return not (one_peak and has_a_tail and len(counts) > 2)


def are_passing_ports(values: Floats) -> bool:
    """A client takes a new port for each connection. A server keeps to a few."""
    counts = np.sort(np.unique(values, return_counts=True)[1])
    return bool(counts[-_BUSIEST_PORTS:].sum() < len(values) / 2)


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

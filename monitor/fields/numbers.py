"""Tell the numbers that are quantities from those that are codes, counters, dates and IDs."""

import re

import numpy as np

from monitor.arrays import Floats
from monitor.events.columns import Categories, Numbers
from monitor.events.levels import is_nearly_constant
from monitor.fields import naming
from monitor.fields.heuristics import keep_rising

MOST_LEVELS = 30
_EVENTS_A_LEVEL = 10
_DAY = r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])"
_SPELLED_DATE = re.compile(_DAY + r"([0-2]\d([0-5]\d){0,2})?")
_DAYS_SINCE = ((10_957, 29_220), (36_526, 54_789))
"""The years 2000 to 2050, as days since 1970 and as a spreadsheet counts them."""
_FEWEST_RISES = 4
_SMALL_RISE = 0.05
_FIRST_LOOK = 1_000
_BUSIEST_PORTS = 20
_USUAL = 5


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


def are_dates(name: str, values: Floats) -> bool:
    """As 20260304, or as days since some first day under a name like `ordered_on`."""
    low, high = np.quantile(values, [0.05, 0.95], method="nearest")
    if naming.is_a_date(name) and any(a <= low and high <= b for a, b in _DAYS_SINCE):
        return True
    some = values[:: 1 + len(values) // 100]
    spelled = np.mean([bool(_SPELLED_DATE.fullmatch(f"{value:.0f}")) for value in some])
    return bool(spelled > 0.9) and not naming.is_a_measurement(name)


def rise_slowly(numbers: Numbers, owner: Categories | None = None) -> bool:
    """They never fall, and have risen a few times. Twice will do for a large total.

    With an owner, such as a host, each of its values has a count of its own.
    """
    present = np.flatnonzero(~numbers.missing())
    codes = np.zeros(len(numbers.values), int) if owner is None else owner.codes
    for some in (present[:_FIRST_LOOK], present):
        rows = some[np.argsort(codes[some], kind="stable")]
        steps = np.diff(numbers.values[rows] / 2) * (np.diff(codes[rows]) == 0)
        if (steps < 0).any():
            return False
    rises = np.bincount(codes[rows][1:][steps > 0] + 1).max(initial=0)
    is_large = steps.max(initial=0) < _SMALL_RISE / 2 * numbers.values[present].min()
    return bool(rises >= (2 if is_large else _FEWEST_RISES))


def are_handed_out_in_turn(values: Floats) -> bool:
    """As process IDs are: a few stay for good, and the rest keep rising."""
    distinct, counts = np.unique(values, return_counts=True)
    rest = values[~np.isin(values, distinct[np.argsort(-counts, kind="stable")[:_USUAL]])]
    return len(rest) > len(values) / 4 and keep_rising(rest)


def are_passing_ports(values: Floats) -> bool:
    """A client takes a new port for each connection. A server keeps to a few."""
    counts = np.sort(np.unique(values, return_counts=True)[1])
    return bool(counts[-_BUSIEST_PORTS:].sum() < len(values) / 2)

"""Tell a counter from a quantity. Values are those present, in the order in which they arrived."""

import numpy as np

from monitor.arrays import Floats
from monitor.events.columns import Categories, Numbers
from monitor.fields import NEARLY_ALL

ENOUGH_STEPS = 20
"""So many rises with hardly a fall do not come about by chance."""
_EXAMINED = 2_000
"""How many values to look at, where looking at all would be slow."""
_FEWEST_RISES = 4
_SMALL_RISE = 0.05
_FIRST_LOOK = 1_000
_USUAL = 5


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


def _one_way(steps: Floats) -> bool:
    moves = np.count_nonzero(steps)
    return bool(moves >= ENOUGH_STEPS and abs(steps.sum()) >= NEARLY_ALL * moves)

"""Numbers that take a few values, so that a hair's difference from one of them means nothing."""

from collections.abc import Sequence

import numpy as np

from monitor.arrays import Floats

NEARLY_CONSTANT = 0.0025
"""A field whose whole range is below this share of its size does not vary to any effect."""
_OF_THE_GAP = 0.01


def snapped(values: Floats, levels: Sequence[float]) -> Floats:
    """Each value that is all but one of the rising `levels` becomes that level.

    >>> snapped(np.array([1.001, 1.5, 2.999, 4.0]), [1, 2, 3]).tolist()
    [1.0, 1.5, 3.0, 4.0]
    """
    known = np.array(levels, float)
    with np.errstate(over="ignore"):
        if is_nearly_constant(known):
            tolerance = NEARLY_CONSTANT * abs(known[0])
        elif _are_whole(known) and _are_whole(values):
            return values
        else:
            tolerance = min(_OF_THE_GAP * np.diff(known).min(), 0.5)
        nearest = known.take(np.searchsorted(known[:-1] / 2 + known[1:] / 2, values))
        return np.where(np.abs(values - nearest) <= tolerance, nearest, values)


def _are_whole(values: Floats) -> bool:
    return not (np.floor(values) < values).any()


def is_nearly_constant(values: Floats) -> bool:
    return bool(values.max() / 2 - values.min() / 2 <= NEARLY_CONSTANT / 2 * abs(values.min()))

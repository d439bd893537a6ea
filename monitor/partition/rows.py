"""Parts of a sample, chosen without chance."""

import numpy as np

from monitor.arrays import Floats, Ints, Mask

_GOLDEN = (5**0.5 - 1) / 2
"""Its multiples, modulo 1, are spread evenly, and fall in step with no pattern in the events."""


def spread(size: int, most: int) -> Ints:
    """At most this many of `size` rows, rising, and from all over the sample."""
    if size <= most:
        return np.arange(size)
    return np.flatnonzero(_scatter(size) < most / size)[:most]


def half(size: int) -> Mask:
    """One row of each two neighbours."""
    first = _scatter((size + 1) // 2) < 0.5
    return np.column_stack([first, ~first]).ravel()[:size]


def _scatter(size: int) -> Floats:
    multiples = np.arange(size) * _GOLDEN
    return np.asarray(multiples - np.floor(multiples))

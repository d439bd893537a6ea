"""Parts of a sample, chosen without chance."""

import numpy as np

from monitor.arrays import Ints, Mask, scattered


def spread(size: int, most: int) -> Ints:
    """At most this many of `size` rows, rising, and from all over the sample."""
    if size <= most:
        return np.arange(size)
    return np.flatnonzero(scattered(size) < most / size)[:most]


def half(size: int) -> Mask:
    """One row of each two neighbours."""
    first = scattered((size + 1) // 2) < 0.5
    return np.column_stack([first, ~first]).ravel()[:size]

"""Short names for the array types that recur in signatures, and chance without a seed."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]
Rows: TypeAlias = Ints | Mask | slice

Snapshot: TypeAlias = dict[str, Any]
"""State to be saved: JSON values, with numeric numpy arrays allowed at any depth."""


def scattered(count: int) -> Floats:
    """Numbers in [0, 1) that lie evenly and, unlike a stride, in step with no pattern in events.

    They are the multiples of the golden ratio, less their whole parts.
    """
    multiples = np.arange(count) * ((5**0.5 - 1) / 2)
    return np.asarray(multiples - np.floor(multiples))

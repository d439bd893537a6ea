"""Turn the values of one field into a typed column, with no Python loop over the usual ones."""

import itertools
import struct
from collections import defaultdict
from collections.abc import Hashable, Sequence
from operator import itemgetter
from typing import Any, TypeAlias, TypeVar

import msgspec
import numpy as np
from numpy.typing import NDArray

from monitor.arrays import Floats, Ints
from monitor.events.columns import Categories, Column, Numbers
from monitor.events.values import LARGEST_EXACT_INTEGER, category_of

Cells: TypeAlias = Sequence[Any] | NDArray[Any]
"""The values of one field as they were parsed, one for each event."""

T = TypeVar("T", bound=Hashable)


def column_of(cells: Cells) -> Column:
    """Numbers if every value that is present is a number that a float holds; else Categories.

    >>> column_of([1, None, 2.5]).values
    array([1. , nan, 2.5])
    >>> column_of([200, "200", 200.0, True, 2**53 + 1]).names
    ('200', 'true', '9007199254740993')
    """
    numbers = numbers_in(cells)
    if numbers is not None:
        if not (np.abs(numbers) >= LARGEST_EXACT_INTEGER).any():
            return Numbers(numbers)
        numbers = np.where(np.isinf(numbers), np.nan, numbers)
        whole = not isinstance(cells, np.ndarray) or cells.dtype.kind != "f"
        if not (whole and (np.abs(numbers) >= LARGEST_EXACT_INTEGER).any()):
            return Numbers(numbers)
    values = as_list(cells)
    if not _all_are(values, list[str | bool | None]):
        values = list(map(category_of, values))  # 1 and True must not meet as keys of one dict
    distinct, codes = factorize(values)
    return Categories.encode(map(category_of, distinct)).take(codes)


def numbers_in(cells: Cells) -> Floats | None:
    """The values as floats with NaN for None, unless one of them is no number."""
    if isinstance(cells, np.ndarray) and cells.dtype.kind != "O":
        return cells.astype(np.float64) if cells.dtype.kind in "iuf" else None
    try:
        floats = msgspec.convert(as_list(cells), list[float | None])
    except (ValueError, OverflowError):
        return None
    try:
        return np.frombuffer(struct.pack(f"{len(floats)}d", *floats))  # a third of np.array's time
    except struct.error:
        return np.array(floats, np.float64)


def factorize(values: Sequence[T]) -> tuple[list[T], Ints]:
    """The distinct values in order of appearance, and the index of each value among them."""
    index: dict[T, int] = defaultdict(itertools.count().__next__)
    found = itemgetter(*values)(index) if len(values) > 1 else [index[value] for value in values]
    codes = np.frombuffer(struct.pack(f"{len(found)}i", *found), np.int32)  # the quickest way
    return list(index), codes


def as_list(cells: Cells) -> list[Any]:
    if isinstance(cells, np.ndarray):
        # Nanosecond times would come out as bare integers.
        cells = cells.astype("datetime64[us]") if cells.dtype.kind == "M" else cells
        return list(cells.tolist())
    return cells if isinstance(cells, list) else list(cells)


def _all_are(values: list[Any], kind: Any) -> bool:
    try:
        msgspec.convert(values, kind)
    except ValueError:
        return False
    return True

"""Turn the values of one field into a typed column, with no Python loop over the usual ones."""

import itertools
import re
import struct
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import Any, TypeAlias

import msgspec
import numpy as np
from numpy.typing import NDArray

from monitor.arrays import Floats, Ints
from monitor.events.columns import Categories, Column, Numbers
from monitor.events.values import LARGEST_EXACT_INTEGER, categories_of, category_of

Cells: TypeAlias = Sequence[Any] | NDArray[Any]
"""The values of one field as they were parsed, one for each event."""

_NUMBERS, _TEXT = list[float | None], list[str | bool | None]


@dataclass(frozen=True, eq=False)
class Encoded(Sequence[Any]):
    """Cells in dictionary encoding: row i holds `values[codes[i]]`."""

    values: list[Any]
    codes: Ints

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, row: Any) -> Any:
        return self.values[self.codes[row]]

    def __iter__(self) -> Iterator[Any]:
        return iter(as_list(self))


def column_of(cells: Cells) -> Column:
    """Numbers if every value that is present is a number that a float holds; else Categories.

    >>> column_of([1, None, 2.5]).values
    array([1. , nan, 2.5])
    >>> column_of([200, "200", 200.0, True, 2**53 + 1]).names
    ('200', 'true', '9007199254740993')
    """
    builder = ColumnBuilder()
    builder.add(cells)
    return builder.column()


class ColumnBuilder:
    """`column_of` for values that come a part at a time. It holds on to no part."""

    def __init__(self, missing: int = 0) -> None:
        """The column starts with so many missing values."""
        self._parts: list[NDArray[Any]] = [np.full(missing, np.nan)] if missing else []
        self._codes: dict[object, int] = defaultdict(itertools.count().__next__)

    def add(self, cells: Cells) -> None:
        if isinstance(cells, Encoded):
            self._parts.append(self._part(cells.values).take(cells.codes))
        else:
            self._parts.append(self._part(cells))

    def column(self) -> Column:
        if not self._codes:
            return Numbers(np.concatenate([np.empty(0), *self._parts]))
        codes = self._parts
        if numbers := [part for part in codes if part.dtype.kind == "f"]:
            distinct = np.unique(np.concatenate(numbers))
            known = self._encode(distinct.tolist())
            codes = [known[distinct.searchsorted(p)] if p.dtype.kind == "f" else p for p in codes]
        return _categories(list(self._codes)).take(np.concatenate(codes))

    def _part(self, cells: Cells) -> NDArray[Any]:
        """Floats, or else codes."""
        is_text = self._codes and isinstance(cells, list) and cells and type(cells[0]) is str
        numbers = None if is_text else _exact_numbers(cells)
        return self._encode(as_list(cells)) if numbers is None else numbers

    def _encode(self, values: list[Any]) -> Ints:
        try:
            msgspec.convert(values, _TEXT)
        except ValueError:
            values = list(map(category_of, values))  # 1 and True must not meet as keys of one dict
        if len(values) < 2:  # itemgetter would give no tuple
            return np.array([self._codes[value] for value in values], np.int32)
        codes = itemgetter(*values)(self._codes)
        if len(self._codes) <= 256:
            return np.frombuffer(bytes(codes), np.uint8)
        return np.frombuffer(struct.pack(f"{len(codes)}i", *codes), np.intc)


def _categories(values: list[Any]) -> Categories:
    """A row for each of these distinct values."""
    names = categories_of(values)
    if names is values:
        return Categories(np.arange(len(names), dtype=np.int32), tuple(names))
    return Categories.encode(names)


def _exact_numbers(cells: Cells) -> Floats | None:
    numbers = numbers_in(cells)
    if numbers is None or not (np.abs(numbers) >= LARGEST_EXACT_INTEGER).any():
        return numbers
    numbers = np.where(np.isinf(numbers), np.nan, numbers)
    were_floats = isinstance(cells, np.ndarray) and cells.dtype.kind == "f"
    return numbers if were_floats or not (np.abs(numbers) >= LARGEST_EXACT_INTEGER).any() else None


def numbers_in(cells: Cells) -> Floats | None:
    """The values as floats with NaN for None, unless one of them is no number."""
    if isinstance(cells, np.ndarray) and cells.dtype.kind != "O":
        return cells.astype(np.float64) if cells.dtype.kind in "iuf" else None
    try:
        floats = msgspec.convert(as_list(cells), _NUMBERS)
    except (ValueError, OverflowError):
        return None
    try:
        return np.frombuffer(struct.pack(f"{len(floats)}d", *floats))  # a third of np.array's time
    except struct.error:
        return np.array(floats, np.float64)


def is_text(cell: Any) -> bool:
    """A plain number is none, though CSV may bring it as a string or not, by the size of a read."""
    return type(cell) is str and not re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", cell)


def as_list(cells: Cells) -> list[Any]:
    if isinstance(cells, Encoded):
        cells = np.fromiter(cells.values, object, len(cells.values)).take(cells.codes)
    if isinstance(cells, np.ndarray):
        # Nanosecond times would come out as bare integers.
        cells = cells.astype("datetime64[us]") if cells.dtype.kind == "M" else cells
        return list(cells.tolist())
    return cells if isinstance(cells, list) else list(cells)

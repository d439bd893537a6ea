"""Bin one baseline beside window after window, and do the baseline's share of the work once."""

from __future__ import annotations

from collections.abc import Collection
from functools import cached_property

import numpy as np

from monitor.arrays import Ints
from monitor.events.columns import Categories, Column, Events
from monitor.subgroups.bins import Binned, Bins, NumericBins, choose_categories, coded
from monitor.subgroups.coded import Coded
from monitor.subgroups.edges import Spread, edges_of, fine_edges, outgrows

_WORTH_REMEMBERING = 1_000
"""Events. The counts of a smaller baseline would take far more room than it does itself."""


class Binner:
    """The bins depend on the baseline and the window alone, and not on the windows before."""

    def __init__(self, baseline: Events) -> None:
        self._size = len(baseline)
        self._fields = {name: _Field(name, column) for name, column in baseline.columns.items()}
        self._latest: tuple[tuple[Bins, ...], Coded] | None = None

    def bin(self, current: Events, without: Collection[str] = ()) -> Binned:
        fields = [field for name, field in self._fields.items() if name not in without]
        bins = tuple(field.bins_beside(current[field.name]) for field in fields)
        if self._latest is None or self._latest[0] != bins:
            codes = [field.codes(each) for field, each in zip(fields, bins, strict=True)]
            self._latest = bins, Coded(np.array(codes, np.uint8).reshape(len(bins), self._size))
        baseline = self._latest[1]
        if self._size < _WORTH_REMEMBERING:
            self._latest = None
        return Binned(bins, (baseline, coded(current, bins)))


class _Field:
    """One column of the baseline."""

    def __init__(self, name: str, column: Column) -> None:
        self.name, self._column = name, column
        self._latest: tuple[Bins, Ints] | None = None

    def bins_beside(self, current: Column) -> Bins:
        if isinstance(self._column, Categories):
            return choose_categories(self.name, self._column, current.as_categories())
        spread = Spread(current.as_numbers().values)
        if outgrows(spread, self._spread):
            return NumericBins(self.name, edges_of(self._spread, spread))
        return self._own_bins

    def codes(self, bins: Bins) -> Ints:
        if self._latest is None or self._latest[0] != bins:
            self._latest = bins, bins.codes(self._column)
        return self._latest[1]

    @cached_property
    def _spread(self) -> Spread:
        return Spread(self._column.as_numbers().values)

    @cached_property
    def _own_bins(self) -> NumericBins:
        return NumericBins(self.name, fine_edges(self._spread))

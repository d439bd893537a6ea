"""Bin one baseline beside window after window, and do the baseline's share of the work once."""

from __future__ import annotations

import math
from collections.abc import Collection, Hashable, Mapping, Sequence
from functools import cached_property

import numpy as np

from monitor.arrays import Ints, Mask
from monitor.events.columns import Categories, Column, Events
from monitor.subgroups.bins import (
    FEWEST_EVENTS,
    Binned,
    Bins,
    CategoryBins,
    NumericBins,
    choose_categories,
    coded,
    commonest_categories,
)
from monitor.subgroups.coded import Coded
from monitor.subgroups.edges import Spread, edges_of, fine_edges, outgrows
from monitor.subgroups.gtest import evidence

_WORTH_REMEMBERING = 1_000
"""Events. The counts of a smaller sample would take far more room than it does itself."""


class Binner:
    """The bins depend on the baseline and the window alone, and not on the windows before."""

    def __init__(self, baseline: Events) -> None:
        self._size = len(baseline)
        self._fields = {name: _Field(name, column) for name, column in baseline.columns.items()}
        self._latest: tuple[tuple[Bins, ...], Coded] | None = None
        self._panes: dict[Hashable, Coded] = {}

    def bin(
        self,
        current: Events,
        without: Collection[str] = (),
        panes: Mapping[Hashable, slice] | None = None,
    ) -> Binned:
        """`panes` name the runs of `current`, in order. Each is coded once, while the bins last."""
        fields = [field for name, field in self._fields.items() if name not in without]
        bins = tuple(field.bins_beside(current[field.name]) for field in fields)
        # A seasonal baseline serves only once.
        if not panes or self._latest is None or len(current) < _WORTH_REMEMBERING * len(panes):
            panes = {}
        if self._latest is None or self._latest[0] != bins:
            codes = [field.codes(each) for field, each in zip(fields, bins, strict=True)]
            self._latest = bins, Coded(np.array(codes, np.uint8).reshape(len(bins), self._size))
            self._panes = {}
        bins, baseline = self._latest
        if self._size < _WORTH_REMEMBERING:
            self._latest = None
        return Binned(bins, (baseline, self._coded(current, bins, panes)))

    def _coded(
        self, window: Events, bins: Sequence[Bins], panes: Mapping[Hashable, slice]
    ) -> Coded:
        known, self._panes = self._panes, {}
        if not panes:
            return coded(window, bins)
        first = min((rows.start for key, rows in panes.items() if key not in known), default=0)
        codes = coded(window.take(slice(first, None)), bins).codes
        for key, rows in panes.items():
            new = slice(rows.start - first, rows.stop - first)
            self._panes[key] = known[key] if key in known else Coded(codes[:, new])
        return Coded.joined(list(self._panes.values()))


class _Field:
    """One column of the baseline."""

    def __init__(self, name: str, column: Column) -> None:
        self.name, self._column = name, column
        self._latest: tuple[Bins, Ints] | None = None

    def bins_beside(self, current: Column) -> Bins:
        if isinstance(self._column, Categories):
            return self._categories_beside(self._column, current.as_categories())
        spread = Spread(current.as_numbers().values)
        if outgrows(spread, self._spread):
            return NumericBins(self.name, edges_of(self._spread, spread))
        return self._own_bins

    def _categories_beside(self, baseline: Categories, current: Categories) -> CategoryBins:
        """Of too many values, the baseline's commonest will do until some other one surges."""
        own, used = self._own_categories, np.flatnonzero(current.counts)
        places = baseline.codes_of([current.names[i] for i in used.tolist()])
        p, r = self._counts[places], current.counts[used]
        unbinned = ~self._has_a_bin[places] & (p + r >= FEWEST_EVENTS)
        if not unbinned.any():
            return own
        if own.distinct > len(own.names):
            nats = evidence(p[unbinned], r[unbinned], len(baseline.codes), len(current.codes))
            if nats.max() < math.log(own.distinct):
                return own
        return choose_categories(self.name, baseline, current)

    @cached_property
    def _own_categories(self) -> CategoryBins:
        return commonest_categories(self.name, self._column.as_categories())

    @cached_property
    def _counts(self) -> Ints:
        """For each of the baseline's names, and last for any other."""
        return np.append(self._column.as_categories().counts, 0)

    @cached_property
    def _has_a_bin(self) -> Mask:
        binned = np.zeros(len(self._counts), bool)
        binned[self._column.as_categories().codes_of(self._own_categories.names)] = True
        return binned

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

"""Reduce each field to one byte an event, with bins chosen from both samples together."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from monitor.arrays import Floats, Ints, Mask
from monitor.events.columns import Categories, Column, Events, Numbers
from monitor.subgroups.coded import Coded
from monitor.subgroups.edges import Ruler, choose_edges
from monitor.subgroups.gtest import evidence

MISSING = 0
"""The bin of missing values, in every field."""
OTHER = 1
"""In a categorical field, the bin of the values that have no bin of their own."""

_COMMONEST, _MOST_CHANGED = 200, 54
"""With MISSING and OTHER, they fill a byte."""
FEWEST_EVENTS = 3
"""For a bin. A value with fewer could not make a finding."""


@dataclass(frozen=True, eq=False)
class NumericBins:
    """Bin i + 1 holds edges[i - 1] < x <= edges[i]; the first and last are open-ended."""

    field: str
    edges: Floats

    def __len__(self) -> int:
        return len(self.edges) + 2

    def codes(self, column: Column) -> Ints:
        numbers = column.as_numbers()
        return np.asarray((self._ruler.below(numbers.values) + np.uint8(1)) * ~numbers.missing())

    @cached_property
    def _ruler(self) -> Ruler:
        return Ruler(self.edges)


@dataclass(frozen=True)
class CategoryBins:
    """Bin i + 2 holds names[i]."""

    field: str
    names: tuple[str, ...]
    distinct: int
    """How many values the names were picked from."""

    def __len__(self) -> int:
        return len(self.names) + 2

    def codes(self, column: Column) -> Ints:
        categories = column.as_categories()
        recode = np.full(len(categories.names) + 1, OTHER, np.uint8)
        recode[categories.codes_of(self.names)] = np.arange(2, len(self))
        recode[-1] = MISSING
        return recode.take(categories.codes)


Bins: TypeAlias = NumericBins | CategoryBins


@dataclass(frozen=True, eq=False)
class Binned:
    """The baseline and the current events, in the same bins."""

    fields: tuple[Bins, ...]
    samples: tuple[Coded, Coded]

    @property
    def baseline(self) -> Ints:
        return self.samples[0].codes

    @property
    def current(self) -> Ints:
        return self.samples[1].codes

    @property
    def sizes(self) -> tuple[int, int]:
        return len(self.samples[0]), len(self.samples[1])

    @cached_property
    def histograms(self) -> tuple[Ints, Ints]:
        return self.samples[0].histogram, self.samples[1].histogram

    def take(self, baseline_rows: Ints, current_rows: Ints) -> Binned:
        baseline, current = self.samples
        return Binned(self.fields, (baseline.take(baseline_rows), current.take(current_rows)))

    def only(self, in_baseline: Mask, in_current: Mask) -> Binned:
        """`take` for subsets that are likely to be asked for again."""
        baseline, current = self.samples
        return Binned(self.fields, (baseline.only(in_baseline), current.only(in_current)))

    def without(self, fields: Collection[str]) -> Binned:
        kept = [i for i, bins in enumerate(self.fields) if bins.field not in fields]
        if len(kept) == len(self.fields):
            return self
        samples = Coded(self.baseline[kept]), Coded(self.current[kept])
        return Binned(tuple(self.fields[i] for i in kept), samples)


def bin_events(baseline: Events, current: Events) -> Binned:
    """Bin the baseline's fields, each by the type of its column there."""
    fields = tuple(
        NumericBins(field, choose_edges(column.values, current[field].as_numbers().values))
        if isinstance(column, Numbers)
        else choose_categories(field, column, current[field].as_categories())
        for field, column in baseline.columns.items()
    )
    return Binned(fields, (coded(baseline, fields), coded(current, fields)))


def coded(events: Events, fields: Sequence[Bins]) -> Coded:
    codes = np.empty((len(fields), len(events)), np.uint8)
    for row, bins in zip(codes, fields, strict=True):
        row[:] = bins.codes(events[bins.field])
    return Coded(codes)


def choose_categories(field: str, baseline: Categories, current: Categories) -> CategoryBins:
    """Every value with a few events or, of too many, the commonest and the most changed."""
    names, places = baseline.joint_names(current)
    p, r = np.zeros((2, len(names)), int)
    p[: len(baseline.names)], r[places] = baseline.counts, current.counts
    kept = enough = np.flatnonzero(p + r >= FEWEST_EVENTS)
    if len(enough) > _COMMONEST + _MOST_CHANGED:
        p, r = p[enough], r[enough]
        change = evidence(p, r, len(baseline.codes), len(current.codes))
        change[_highest(p + r, _COMMONEST)] = np.inf
        kept = enough[_highest(change, _COMMONEST + _MOST_CHANGED)]
    return CategoryBins(field, tuple(sorted(names[i] for i in kept.tolist())), len(enough))


def commonest_categories(field: str, sample: Categories) -> CategoryBins:
    """The same from one sample alone."""
    kept = enough = np.flatnonzero(sample.counts >= FEWEST_EVENTS)
    if len(enough) > _COMMONEST + _MOST_CHANGED:
        kept = enough[_highest(sample.counts[enough], _COMMONEST + _MOST_CHANGED)]
    return CategoryBins(field, tuple(sorted(sample.names[i] for i in kept.tolist())), len(enough))


def _highest(values: Floats | Ints, most: int) -> Mask:
    """Those that tie for the last place are all left out, as the order of names means nothing."""
    return np.asarray(values > np.partition(values, -most - 1)[-most - 1])

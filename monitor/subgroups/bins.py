"""Reduce each field to one byte an event, with bins chosen from both samples together."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.events.columns import Categories, Events, Numbers
from monitor.subgroups.edges import choose_edges, edges_below
from monitor.subgroups.gtest import evidence

BINS = 256
MISSING = 0
"""The bin of missing values, in every field."""
OTHER = 1
"""In a categorical field, the bin of the values that have no bin of their own."""

_COMMONEST, _MOST_CHANGED = 200, 54
_FEWEST_EVENTS = 3


@dataclass(frozen=True, eq=False)
class NumericBins:
    """Bin i + 1 holds edges[i - 1] < x <= edges[i]; the first and last are open-ended."""

    field: str
    edges: Floats

    def __len__(self) -> int:
        return len(self.edges) + 2


@dataclass(frozen=True, eq=False)
class CategoryBins:
    """Bin i + 2 holds names[i]."""

    field: str
    names: tuple[str, ...]
    distinct: int
    """How many values the names were picked from."""

    def __len__(self) -> int:
        return len(self.names) + 2


@dataclass(frozen=True, eq=False)
class Binned:
    """The baseline and the current events. Codes are uint8 of shape (fields, events)."""

    fields: tuple[NumericBins | CategoryBins, ...]
    baseline: Ints
    current: Ints

    @property
    def sizes(self) -> tuple[int, int]:
        return self.baseline.shape[1], self.current.shape[1]

    def take(self, baseline_rows: Ints, current_rows: Ints) -> Binned:
        if (len(baseline_rows), len(current_rows)) == self.sizes:
            return self
        return Binned(
            self.fields, self.baseline.take(baseline_rows, 1), self.current.take(current_rows, 1)
        )

    def without(self, fields: Collection[str]) -> Binned:
        kept = [i for i, bins in enumerate(self.fields) if bins.field not in fields]
        if len(kept) == len(self.fields):
            return self
        return Binned(tuple(self.fields[i] for i in kept), self.baseline[kept], self.current[kept])

    @cached_property
    def histograms(self) -> tuple[Ints, Ints]:
        """Baseline and current counts, each of shape (fields, BINS)."""
        return _histogram(self.baseline), _histogram(self.current)

    def joined(self, other: Binned) -> Binned:
        """The same events with the fields of both."""
        joined = Binned(
            self.fields + other.fields,
            np.vstack([self.baseline, other.baseline]),
            np.vstack([self.current, other.current]),
        )
        counts = zip(self.histograms, other.histograms, strict=True)
        vars(joined)["histograms"] = tuple(map(np.vstack, counts))  # fills the cached property
        return joined


def _histogram(codes: Ints) -> Ints:
    if codes.size > 100_000:  # a field at a time stays in the cache
        return np.array([np.bincount(row, minlength=BINS) for row in codes])
    offsets = BINS * np.arange(len(codes))[:, None]
    return np.bincount((codes + offsets).ravel(), minlength=BINS * len(codes)).reshape(-1, BINS)


def bin_events(baseline: Events, current: Events) -> Binned:
    """Bin the baseline's fields, each by the type of its column there."""
    fields: list[NumericBins | CategoryBins] = []
    p = np.empty((len(baseline.columns), len(baseline)), np.uint8)
    r = np.empty((len(baseline.columns), len(current)), np.uint8)
    for i, (field, column) in enumerate(baseline.columns.items()):
        if isinstance(column, Numbers):
            numbers = current[field].as_numbers()
            edges = choose_edges(column.values, numbers.values)
            fields.append(NumericBins(field, edges))
            p[i], r[i] = _numeric_codes(column, edges), _numeric_codes(numbers, edges)
        else:
            categories = current[field].as_categories()
            bins = _category_bins(field, column, categories)
            fields.append(bins)
            p[i], r[i] = _category_codes(column, bins), _category_codes(categories, bins)
    return Binned(tuple(fields), p, r)


def _numeric_codes(column: Numbers, edges: Floats) -> Ints:
    return np.asarray((edges_below(column.values, edges) + np.uint8(1)) * ~column.missing())


def _category_bins(field: str, baseline: Categories, current: Categories) -> CategoryBins:
    counts = {
        name: [p, 0] for name, p in zip(baseline.names, baseline.counts.tolist(), strict=True)
    }
    for name, r in zip(current.names, current.counts.tolist(), strict=True):
        counts.setdefault(name, [0, 0])[1] = r
    names = sorted(name for name, (p, r) in counts.items() if p + r >= _FEWEST_EVENTS)
    if len(names) <= _COMMONEST + _MOST_CHANGED:
        return CategoryBins(field, tuple(names), len(names))
    in_baseline, in_current = np.array([counts[name] for name in names]).T
    change = evidence(in_baseline, in_current, len(baseline.codes), len(current.codes))
    change[np.argsort(-(in_baseline + in_current), kind="stable")[:_COMMONEST]] = np.inf
    kept = np.sort(np.argsort(-change, kind="stable")[: _COMMONEST + _MOST_CHANGED])
    return CategoryBins(field, tuple(names[i] for i in kept), len(names))


def _category_codes(column: Categories, bins: CategoryBins) -> Ints:
    index = {name: i + 2 for i, name in enumerate(bins.names)}
    recode = np.array([*(index.get(name, OTHER) for name in column.names), MISSING], np.uint8)
    return recode.take(column.codes)

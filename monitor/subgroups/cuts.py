"""Tests of one binned field: thresholds, intervals, sets of categories and "is missing"."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache, reduce
from operator import and_
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from monitor.arrays import Floats, Ints, Mask
from monitor.events.conditions import Condition, Conditions
from monitor.subgroups.bins import MISSING, OTHER, Binned, Bins, CategoryBins, NumericBins
from monitor.subgroups.coded import BINS, Coded, remembered
from monitor.subgroups.gtest import evidence_of_rates

_THRESHOLDS = 50
"""What the choice of a threshold is charged as. Neighbouring ones are nearly the same test: the
best of them all is as extreme as the best of about this many independent ones."""
THRESHOLD_COST = math.log(_THRESHOLDS)
SHORT_LIST, LONGEST_LIST = 3, 6
"""Values in a finding: what reads at a glance, and what is written out in full."""
_SLOPES = np.array([1.1, 2.0, 6.0, 1 / 1.1, 1 / 2.0, 1 / 6.0])[:, None, None]
_SIGNS = np.sign(np.log(_SLOPES))


@dataclass(frozen=True)
class Cut:
    """The events whose bin in one field is among `bins`."""

    field: int
    bins: range | tuple[int, ...]
    cost: float
    """The log of how many such cuts the field offers."""

    def holds(self, codes: Ints) -> Mask:
        column = codes[self.field]
        if len(self.bins) == 1:
            return np.asarray(column == np.uint8(self.bins[0]))
        if isinstance(self.bins, range):  # codes below the start wrap around to high values
            return np.asarray(column - np.uint8(self.bins.start) <= np.uint8(len(self.bins) - 1))
        if len(self.bins) <= 16:
            return np.asarray(np.any([column == np.uint8(code) for code in self.bins], axis=0))
        member = np.zeros(BINS, bool)
        member[list(self.bins)] = True
        return np.asarray(member.take(column))

    def conditions(self, binned: Binned) -> Conditions:
        bins = binned.fields[self.field]
        first, last = self.bins[0], self.bins[-1]
        if first == MISSING:
            return (Condition(bins.field, "missing"),)
        if len(self.bins) == len(bins) - 1:
            return (Condition(bins.field, "present"),)
        if isinstance(bins, CategoryBins):
            if first == OTHER:
                named = (name for i, name in enumerate(bins.names) if i + 2 not in self.bins)
                return (Condition(bins.field, "not_in", tuple(named)),)
            return (Condition(bins.field, "in", tuple(bins.names[i - 2] for i in self.bins)),)
        conditions = []
        if first > 1:
            conditions.append(Condition(bins.field, "gt", threshold=float(bins.edges[first - 2])))
        if last <= len(bins.edges):
            conditions.append(Condition(bins.field, "le", threshold=float(bins.edges[last - 1])))
        return tuple(conditions)


Cuts: TypeAlias = tuple[Cut, ...]
"""A conjunction, with at most one cut for each field."""


@dataclass(frozen=True, eq=False)
class Histograms:
    """All that the choice of a cut needs of a `Binned`."""

    fields: tuple[Bins, ...]
    histograms: tuple[NDArray[Any], NDArray[Any]]
    """Counts, or sums of weights."""


def all_hold(cuts: Iterable[Cut], codes: Ints) -> Mask:
    mask = np.ones(codes.shape[1], bool)
    for cut in cuts:
        mask &= cut.holds(codes)
    return mask


def as_words(masks: Mask) -> Ints:
    """With 64 events to a word, along the last axis."""
    packed = np.packbits(masks, axis=-1)
    padding = np.zeros((*packed.shape[:-1], -packed.shape[-1] % 8), np.uint8)
    return np.concatenate([packed, padding], axis=-1).view(np.uint64)


@remembered
def bits_of(sample: Coded, cut: Cut) -> Ints:
    return as_words(cut.holds(sample.codes))


@remembered
def count_of(sample: Coded, cuts: Cuts) -> int:
    """How many events meet every cut."""
    if not cuts:
        return len(sample)
    return int(np.bitwise_count(reduce(and_, (bits_of(sample, cut) for cut in cuts))).sum())


@remembered
def _histogram_within(sample: Coded, cuts: Cuts) -> Ints:
    inside = all_hold(cuts, sample.codes)
    if np.count_nonzero(inside) > len(sample) // 2:
        return np.asarray(sample.histogram - sample.take(np.flatnonzero(~inside)).histogram)
    return sample.take(np.flatnonzero(inside)).histogram


def within(cuts: Cuts, binned: Binned) -> Histograms:
    """The counts of the events that meet every cut."""
    baseline, current = (_histogram_within(sample, cuts) for sample in binned.samples)
    return Histograms(binned.fields, (baseline, current))


def conditions_of(cuts: Cuts, binned: Binned) -> Conditions:
    """Categories first, as in `region=eu & latency_ms>200`."""
    ordered = sorted(cuts, key=lambda c: (isinstance(binned.fields[c.field], NumericBins), c.field))
    return tuple(condition for cut in ordered for condition in cut.conditions(binned))


def search_cost(cuts: Cuts, fields: int) -> float:
    """The log of how many conjunctions like this one a search could have come up with."""
    return sum(cut.cost for cut in cuts) + math.log(math.comb(fields, len(cuts)))


def category_cost(bins: CategoryBins, size: int = 1) -> float:
    """The cost of a set of `size` values. Each size gets a share of the chance of error."""
    choices = bins.distinct + 2
    ways = math.lgamma(choices + 1) - math.lgamma(size + 1) - math.lgamma(choices - size + 1)
    return ways + math.log(size * (size + 1))


@dataclass(frozen=True, eq=False)
class Candidates:
    """Cuts of one shape. The arrays are (fields, cuts of each); `bins` decodes a place in them."""

    shape: Literal["above", "below", "interval", "value", "set", "missing"]
    fields: Sequence[int]
    baseline: Ints
    current: Ints
    cost: Floats
    """Infinite where the place holds no cut."""
    bins: Callable[[int, int], range | tuple[int, ...]]

    def cut(self, row: int, column: int) -> Cut:
        return Cut(self.fields[row], self.bins(row, column), float(self.cost[row, column]))


def candidate_cuts(
    binned: Binned | Histograms, scale: float, short_lists: bool = False
) -> list[Candidates]:
    """Every threshold and single value, and the intervals and sets that could be the best.

    `scale` is how many current events one baseline event predicts. With `short_lists`, a set holds
    a few values that each moved by more than chance, so that a person can read it.
    """
    numeric = [i for i, bins in enumerate(binned.fields) if isinstance(bins, NumericBins)]
    categorical = [i for i, bins in enumerate(binned.fields) if isinstance(bins, CategoryBins)]
    candidates = []
    if categorical:
        candidates += _category_cuts(binned, categorical, scale, short_lists)
    if numeric:
        candidates += _numeric_cuts(binned, numeric, scale)
    return [*candidates, _missing_cuts(binned)] if binned.fields else []


def _missing_cuts(binned: Binned | Histograms) -> Candidates:
    p, r = (np.add.reduceat(h, (MISSING, MISSING + 1), axis=1) for h in binned.histograms)
    # A little dearer than a category: `cancelled=true` says more than `delay is missing`.
    cost = np.where((p + r > 0).all(axis=1, keepdims=True), (2.5, 2.5), np.inf)
    return Candidates(
        "missing",
        range(len(p)),
        p,
        r,
        cost,
        lambda i, present: range(1, len(binned.fields[i])) if present else range(1),
    )


def _numeric_cuts(binned: Binned | Histograms, fields: list[int], scale: float) -> list[Candidates]:
    sizes = np.array([len(binned.fields[i]) for i in fields])
    # Entry j counts bins 1 to j.
    p, r = (h[fields, : sizes.max()].cumsum(axis=1) - h[fields, :1] for h in binned.histograms)
    both = p + r
    useful = both < both[:, -1:]
    useful[:, 1:] &= both[:, 1:] > both[:, :-1]
    useful[:, 0] = False
    choices = np.minimum(2 * useful.sum(axis=1, keepdims=True), _THRESHOLDS) + 2
    cost = np.where(useful, np.log(choices), np.inf)
    below = Candidates("below", fields, p, r, cost, lambda _, j: range(1, j + 1))
    above = Candidates(
        "above", fields, p[:, -1:] - p, r[:, -1:] - r, cost, lambda i, j: range(j + 1, sizes[i])
    )

    # For a fixed ratio the likelihood adds up over bins, so the best interval is the run with
    # the largest sum. A few ratios stand in for all.
    running = _SIGNS * r - (_SIGNS * _SLOPES * scale) * p
    stop = (running - np.minimum.accumulate(running, axis=2)).argmax(axis=2)
    running[np.arange(p.shape[1]) > stop[..., None]] = np.inf
    start, stop, row = running.argmin(axis=2).T, stop.T, np.arange(len(fields))[:, None]
    intervals = Candidates(
        "interval",
        fields,
        p[row, stop] - p[row, start],
        r[row, stop] - r[row, start],
        np.where(stop > start, 2 * np.log(choices), np.inf),
        lambda i, j: range(start[i, j] + 1, stop[i, j] + 1),
    )
    return [above, below, intervals]


@lru_cache(16)
def _set_costs(distinct: tuple[int, ...], longest: int) -> Floats:
    """`category_cost` for fields of so many values, and sets of every size."""
    size, choices = np.arange(1, longest + 1), np.array(distinct)[:, None] + 2
    ways = np.log(np.maximum(choices - size + 1, 1) / size).cumsum(axis=1)
    return np.asarray(ways + np.log(size * (size + 1)))


def _category_cuts(
    binned: Binned | Histograms, fields: list[int], scale: float, short_lists: bool
) -> list[Candidates]:
    kinds = [bins for i in fields if isinstance(bins := binned.fields[i], CategoryBins)]
    p, r = (h[fields, OTHER : max(map(len, kinds))] for h in binned.histograms)
    # The other values are a fair test only if the named ones were not picked for their change.
    usable = p + r > 0
    usable[:, 0] &= np.array([0 < bins.distinct == len(bins.names) for bins in kinds])
    if short_lists:  # they can only be told by all the names that they lack
        usable[:, 0] &= np.array([len(bins.names) <= SHORT_LIST for bins in kinds])
    size = np.arange(1, p.shape[1] + 1)
    set_cost = _set_costs(tuple(bins.distinct for bins in kinds), len(size))
    single_cost = np.where(usable, set_cost[:, :1], np.inf)
    candidates = [Candidates("value", fields, p, r, single_cost, lambda _, j: (j + OTHER,))]

    usable[:, 0], row = False, np.arange(len(fields))[:, None]
    surprise = (r - scale * p) / np.sqrt(p + r + 1)
    moved = evidence_of_rates(p, r, scale) > single_cost if short_lists else usable
    for sign in (1, -1):
        listed = usable & moved & (sign * surprise > 0) if short_lists else usable
        most = np.minimum(listed.sum(axis=1, keepdims=True), LONGEST_LIST if short_lists else BINS)
        if short_lists and most.max() < 2:
            continue
        sizes = slice(max(1, most.max()))
        cost = np.where(size[sizes] <= most, set_cost[:, sizes], np.inf)
        order = np.where(listed, -sign * surprise, np.inf).argsort(axis=1, kind="stable")[:, sizes]

        def members(i: int, j: int, order: Ints = order) -> tuple[int, ...]:
            return tuple(sorted((order[i, : j + 1] + OTHER).tolist()))

        in_baseline, in_current = (counts[row, order].cumsum(axis=1) for counts in (p, r))
        candidates.append(Candidates("set", fields, in_baseline, in_current, cost, members))
    return candidates


Merit: TypeAlias = Callable[[Ints, Ints], Floats]
"""Rates subgroups by their baseline and current counts, in nats."""


def best_cuts(
    candidates: Sequence[Candidates], merit: Merit, count: int = 1, skip: Iterable[int] = ()
) -> list[tuple[float, Cut]]:
    """The best cut of each of the best `count` fields, best first, with its merit less its cost."""
    if not candidates:
        return []
    p = np.concatenate([group.baseline.ravel() for group in candidates])
    r = np.concatenate([group.current.ravel() for group in candidates])
    net = -np.concatenate([group.cost.ravel() for group in candidates])
    real = np.flatnonzero(net > -np.inf)
    net[real] += merit(p[real], r[real])

    best: dict[int, tuple[float, Candidates, int, int]] = {}
    start = 0
    for group in candidates:
        values = net[start : start + group.cost.size].reshape(group.cost.shape)
        start += group.cost.size
        places = zip(values.max(axis=1).tolist(), values.argmax(axis=1).tolist(), strict=True)
        for row, (value, column) in enumerate(places):
            if value > best.get(group.fields[row], (-math.inf,))[0]:
                best[group.fields[row]] = (value, group, row, column)
    for field in skip:
        best.pop(field, None)
    ranked = sorted(best.values(), key=lambda entry: -entry[0])[:count]
    return [(value, group.cut(row, column)) for value, group, row, column in ranked]

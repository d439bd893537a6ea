"""Tests of one binned field: thresholds, intervals, sets of categories and "is missing"."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce
from operator import and_
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from monitor.arrays import Ints, Mask
from monitor.events.conditions import Condition, Conditions
from monitor.subgroups.bins import MISSING, OTHER, Binned, Bins, CategoryBins, NumericBins
from monitor.subgroups.coded import BINS, Coded, remembered

THRESHOLDS = 50
"""What the choice of a threshold is charged as. Neighbouring ones are nearly the same test: the
best of them all is as extreme as the best of about this many independent ones."""
THRESHOLD_COST = math.log(THRESHOLDS)
SHORT_LIST, LONGEST_LIST = 3, 6
"""Values in a finding: what reads at a glance, and what is written out in full."""


class Cut(NamedTuple):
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
    *rows, size = masks.shape
    if not size % 64:  # twice as fast with no axis
        return np.packbits(masks).view(np.uint64).reshape(*rows, size // 64)
    packed = np.zeros((*rows, (size + -size % 64) // 8), np.uint8)
    packed[..., : -(-size // 8)] = np.packbits(masks, axis=-1)
    return packed.view(np.uint64)


@remembered
def bits_of(sample: Coded, cut: Cut) -> Ints:
    return as_words(cut.holds(sample.codes))


@remembered
def count_of(sample: Coded, cuts: Cuts) -> int:
    """How many events meet every cut."""
    if not cuts:
        return len(sample)
    return int(np.bitwise_count(reduce(and_, [bits_of(sample, cut) for cut in cuts])).sum())


@remembered
def _histogram_within(sample: Coded, cuts: Cuts) -> Ints:
    if not cuts:
        return sample.histogram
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

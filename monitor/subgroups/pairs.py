"""Screen conjunctions of two cuts, for changes that leave each field alone (XOR)."""

from collections.abc import Sequence
from itertools import chain, zip_longest

import numpy as np

from monitor.arrays import Ints
from monitor.subgroups.bins import MISSING, OTHER, Binned, Bins, CategoryBins
from monitor.subgroups.coded import Coded, remembered
from monitor.subgroups.cuts import (
    THRESHOLD_COST,
    Cut,
    Cuts,
    Merit,
    as_words,
    bits_of,
    category_cost,
)

_QUANTILES = np.array([0.5, 0.25, 0.75, 0.1, 0.9])
_WORDS_AT_ONCE = 1 << 15


@remembered
def pivots(sample: Coded, fields: tuple[Bins, ...], count: int) -> tuple[Cut, ...]:
    """About `count` coarse cuts: each field's broadest ones in turn."""
    by_field = []
    for i, (bins, counts) in enumerate(zip(fields, sample.histogram, strict=True)):
        total = counts.sum()
        if isinstance(bins, CategoryBins):
            commonest = np.argsort(-counts[OTHER + 1 : len(bins)], kind="stable") + OTHER + 1
            if len(commonest) == 2 and counts[commonest].sum() == total:
                commonest = commonest[1:]  # one is the other's complement
            cost = category_cost(bins)
            cuts = [Cut(i, (j,), cost) for j in commonest[:count].tolist() if 0 < counts[j] < total]
        else:
            running = counts[1:].cumsum()
            ends = np.searchsorted(running, _QUANTILES * running[-1]).tolist()
            cuts = [
                Cut(i, range(j + 2, len(bins)), THRESHOLD_COST)
                for j in dict.fromkeys(ends)
                if running[j] < running[-1]
            ]
        if 0 < counts[MISSING] < total:
            cuts.insert(1, Cut(i, range(1), THRESHOLD_COST))
        by_field.append(cuts)
    in_turn = (cut for cut in chain(*zip_longest(*by_field)) if cut is not None)
    return tuple(in_turn)[: max(count, len(by_field))]


def _overlaps(first: Ints, second: Ints) -> Ints:
    """Of rows of bits. `second` ends with the rows of `first`, and those pairs count only once."""
    counts = np.zeros((len(first), len(second)), np.int64)
    rows = max(1, _WORDS_AT_ONCE // max(second.size, 1))
    for i in range(0, len(first), rows):
        end = len(second) - len(first) + i + rows
        both = first[i : i + rows, None] & second[None, :end]
        counts[i : i + rows, :end] = np.bitwise_count(both).sum(axis=2, dtype=np.uint32)
    return counts


@remembered
def _among_pivots(sample: Coded, cuts: tuple[Cut, ...]) -> tuple[Ints, Ints]:
    """A pivot is one run of bins, so a single comparison tests them all."""
    runs = np.array([(cut.bins[0], len(cut.bins) - 1) for cut in cuts], np.uint8).reshape(-1, 2)
    codes = sample.codes.take(np.array([cut.field for cut in cuts], int), axis=0)
    codes -= runs[:, :1]  # codes below the start wrap around to high values
    bits = as_words(codes <= runs[:, 1:])
    return bits, _overlaps(bits, bits)


def pair_counts(sample: Coded, lasting: tuple[Cut, ...], leads: Sequence[Cut]) -> Ints:
    """Entry (i, j), for i >= j, counts the events that meet both cut i and cut j.

    The `lasting` cuts come first, and their counts are remembered.
    """
    bits, known = _among_pivots(sample, lasting)
    counts = np.zeros((len(lasting) + len(leads),) * 2, np.int64)
    counts[: len(lasting), : len(lasting)] = known
    every = np.vstack([bits, *(bits_of(sample, cut) for cut in leads)])
    counts[len(lasting) :] = _overlaps(every[len(lasting) :], every)
    return counts


class Pairs:
    """The four cells of every pair of cuts in different fields, counted in both samples.

    There are about `count` cuts: the `leads`, and pivots that depend on the baseline alone.
    """

    def __init__(self, binned: Binned, leads: Sequence[Cut], count: int) -> None:
        lasting = pivots(binned.samples[0], binned.fields, count - len(leads))
        leads = [cut for cut in leads if cut not in lasting]
        self._binned, self._cuts = binned, (*lasting, *leads)
        fields = np.array([cut.field for cut in self._cuts], int)
        self._first, self._second = np.nonzero(np.tril(fields[:, None] != fields))
        self.baseline, self.current = (
            self._cells(pair_counts(sample, lasting, leads), len(sample))
            for sample in binned.samples
        )

    def _cells(self, counts: Ints, size: int) -> Ints:
        both = counts[self._first, self._second]
        first, second = counts.diagonal()[self._first], counts.diagonal()[self._second]
        return np.concatenate([both, second - both, first - both, size - first - second + both])

    def best(self, merit: Merit, count: int, above: float) -> list[Cuts]:
        """The cells of most merit, best first, of those whose merit is `above` a floor."""
        m, n = self._binned.sizes
        # Pearson's statistic is cheap, and rules out most cells.
        both = self.baseline + self.current
        excess = self.current - both * (n / (m + n))
        variance = both * (m + n - both) * (m * n / (m + n) ** 3)
        cells = np.flatnonzero(excess**2 > above * variance * min(1.0, 2 * min(m, n) / (m + n)))
        values = merit(self.baseline[cells], self.current[cells])
        top = np.argsort(-values, kind="stable")[:count]
        found: list[Cuts] = []
        for cell in cells[top[values[top] > above]].tolist():
            sides, pair = divmod(cell, len(self._first))
            first, second = self._cuts[self._first[pair]], self._cuts[self._second[pair]]
            one = self._opposite(first) if sides & 1 else first
            other = self._opposite(second) if sides & 2 else second
            if one.bins and other.bins:
                found.append((one, other))
        return found

    def _opposite(self, cut: Cut) -> Cut:
        """The nearest cut to the complement: missing values and an interval's far side are lost."""
        bins = self._binned.fields[cut.field]
        if cut.bins[0] == MISSING:
            return Cut(cut.field, range(1, len(bins)), cut.cost)
        if isinstance(bins, CategoryBins):
            rest = tuple(j for j in range(OTHER + 1, len(bins)) if j not in cut.bins)
            return Cut(cut.field, rest, category_cost(bins, max(1, len(rest))))
        below, above = range(1, cut.bins[0]), range(cut.bins[-1] + 1, len(bins))
        return Cut(cut.field, max(below, above, key=len), cut.cost)

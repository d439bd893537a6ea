"""Screen conjunctions of two cuts, for changes that leave each field alone (XOR)."""

from collections.abc import Iterable, Sequence
from itertools import chain, zip_longest

import numpy as np

from monitor.arrays import Ints
from monitor.subgroups.bins import MISSING, OTHER, Binned, CategoryBins
from monitor.subgroups.cuts import THRESHOLD_COST, Cut, Cuts, Merit, category_cost

_QUANTILES = np.array([0.5, 0.25, 0.75, 0.1, 0.9])
_WORDS_AT_ONCE = 1 << 16


def pivots(binned: Binned, leads: Iterable[Cut], count: int) -> list[Cut]:
    """About `count` coarse cuts: the `leads`, then each field's broadest ones in turn."""
    by_field = []
    pooled = np.add(*binned.histograms)
    for i, (bins, counts) in enumerate(zip(binned.fields, pooled, strict=True)):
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
    leads = list(leads)
    return list(dict.fromkeys([*leads, *in_turn]))[: max(count, len(leads) + len(by_field))]


def _bits(cuts: Sequence[Cut], codes: Ints) -> Ints:
    """Which events meet each cut, as a row of 64-bit words."""
    packed = np.zeros((len(cuts), -(-codes.shape[1] // 64) * 8), np.uint8)
    for row, cut in zip(packed[:, : -(-codes.shape[1] // 8)], cuts, strict=True):
        row[:] = np.packbits(cut.holds(codes))
    return packed.view(np.uint64)


def pair_counts(cuts: Sequence[Cut], codes: Ints) -> Ints:
    """Entry (i, j), for i <= j, counts the events that meet both cut i and cut j."""
    bits = _bits(cuts, codes)
    counts = np.zeros((len(cuts), len(cuts)), np.int64)
    rows = max(1, _WORDS_AT_ONCE // max(bits.size, 1))
    for i in range(0, len(cuts), rows):
        both = bits[i : i + rows, None] & bits[None, i:]
        counts[i : i + rows, i:] = np.bitwise_count(both).sum(axis=2, dtype=np.uint32)
    return counts


class Pairs:
    """The four cells of every pair of pivots in different fields, counted in both samples."""

    def __init__(self, binned: Binned, cuts: Sequence[Cut]) -> None:
        self._binned, self._cuts = binned, cuts
        fields = np.array([cut.field for cut in cuts])
        self._first, self._second = np.nonzero(np.triu(fields[:, None] != fields))
        self.baseline, self.current = self._cells(binned.baseline), self._cells(binned.current)

    def _cells(self, codes: Ints) -> Ints:
        if not len(self._first):
            return np.zeros(0, np.int64)
        counts = pair_counts(self._cuts, codes)
        both = counts[self._first, self._second]
        first, second = counts.diagonal()[self._first], counts.diagonal()[self._second]
        neither = codes.shape[1] - first - second + both
        return np.concatenate([both, second - both, first - both, neither])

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

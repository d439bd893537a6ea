"""Screen conjunctions of two cuts, for changes that leave each field alone (XOR)."""

from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache, reduce
from itertools import chain, islice, zip_longest
from operator import add

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.subgroups.bins import MISSING, OTHER, Binned, Bins, CategoryBins
from monitor.subgroups.candidates import Merit
from monitor.subgroups.coded import Coded, remembered
from monitor.subgroups.cuts import THRESHOLD_COST, Cut, Cuts, as_words, bits_of, category_cost
from monitor.subgroups.gtest import evidence

_QUANTILES = np.array([0.5, 0.25, 0.75, 0.1, 0.9])
"""Of a number's pivots, the most telling first."""
_LEAST_EVIDENCE = 9.0
"""In nats. No pair with less could pay for its search, and no merit exceeds the evidence."""
_WORDS_AT_ONCE, _EVENTS_AT_ONCE = 1 << 15, 1 << 12
"""So that the work stays in the cache."""


class Pivots:
    """Cuts that are each one run of bins. As a whole they are a key, by their identity."""

    def __init__(self, cuts: Sequence[Cut]) -> None:
        self.cuts = cuts
        self.fields = np.array([cut.field for cut in cuts], int)
        self.starts = np.array([cut.bins[0] for cut in cuts], np.uint8)[:, None]
        self.lengths = np.array([len(cut.bins) - 1 for cut in cuts], np.uint8)[:, None]


@remembered
def pivots(sample: Coded, fields: tuple[Bins, ...], count: int) -> Pivots:
    """About `count` coarse cuts: each field's broadest ones in turn."""
    by_field = [
        _broadest(i, bins, counts)
        for i, (bins, counts) in enumerate(zip(fields, sample.histogram, strict=True))
    ]
    in_turn = (cut for cut in chain.from_iterable(zip_longest(*by_field)) if cut is not None)
    return Pivots(tuple(islice(in_turn, max(count, len(fields)))))


def _broadest(field: int, bins: Bins, counts: Ints) -> Iterator[Cut]:
    """A field's pivots. "Is missing" comes second."""
    total = counts.sum()
    if isinstance(bins, CategoryBins):
        commonest = np.argsort(-counts[OTHER + 1 : len(bins)], kind="stable") + OTHER + 1
        if len(commonest) == 2 and counts[commonest].sum() == total:
            commonest = commonest[1:]  # one is the other's complement
        cost, sizes = category_cost(bins), counts[commonest]
        some = commonest[(sizes > 0) & (sizes < total)]
        cuts = (Cut(field, (code,), cost) for code in some.tolist())
    else:
        running = counts[1:].cumsum()
        ends = dict.fromkeys(running.searchsorted(_QUANTILES * running[-1]).tolist())
        starts = (end + 2 for end in ends if running[end] < running[-1])
        cuts = (Cut(field, range(start, len(bins)), THRESHOLD_COST) for start in starts)
    yield from islice(cuts, 1)
    if 0 < counts[MISSING] < total:
        yield Cut(field, range(1), THRESHOLD_COST)
    yield from cuts


def _ones(words: Ints) -> Ints:
    """How many bits are set along the last axis. A narrow sum is twice as fast."""
    total = np.uint16 if words.shape[-1] * 64 < 2**16 else np.uint32
    return np.asarray(np.add.reduce(np.bitwise_count(words), axis=-1, dtype=total))


def _overlaps(bits: Ints) -> Ints:
    """Of each row of bits with itself and those before it."""
    counts = np.zeros((len(bits), len(bits)), np.int64)
    rows = max(1, _WORDS_AT_ONCE // max(bits.size, 1))
    for i in range(0, len(bits), rows):
        counts[i : i + rows, : i + rows] = _ones(bits[i : i + rows, None] & bits[: i + rows])
    return counts


@remembered
def _pivot_bits(sample: Coded, lasting: Pivots) -> Ints:
    """A pivot is one run of bins, so a single comparison tests them all."""
    words = []
    for start in range(0, max(len(sample), 1), _EVENTS_AT_ONCE):
        codes = sample.codes[:, start : start + _EVENTS_AT_ONCE].take(lasting.fields, axis=0)
        codes -= lasting.starts  # codes below the start wrap around to high values
        words.append(as_words(codes <= lasting.lengths))
    return np.concatenate(words, axis=1)


@remembered
def _among_pivots(sample: Coded, lasting: Pivots) -> Ints:
    if sample.parts:
        return reduce(add, (_among_pivots(part, lasting) for part in sample.parts))
    return _overlaps(_pivot_bits(sample, lasting))


@remembered
def _with_pivots(sample: Coded, cut: Cut, lasting: Pivots) -> Ints:
    return _ones(_pivot_bits(sample, lasting) & bits_of(sample, cut))


def pair_counts(sample: Coded, lasting: Pivots, leads: Sequence[Cut]) -> Ints:
    """Entry (i, j), for i >= j, counts the events that meet both cut i and cut j.

    The `lasting` cuts come first, and their counts are remembered.
    """
    known = _among_pivots(sample, lasting)
    if not leads:
        return known
    counts, size = np.zeros((len(known) + len(leads),) * 2, np.int64), len(known)
    counts[:size, :size] = known
    counts[size:, :size] = [_with_pivots(sample, cut, lasting) for cut in leads]
    counts[size:, size:] = _overlaps(np.array([bits_of(sample, cut) for cut in leads]))
    return counts


@lru_cache(16)
def _all_pairs(count: int) -> tuple[Ints, Ints]:
    return np.tril_indices(count, -1)


class Pairs:
    """The four cells of every pair of cuts in different fields, counted in both samples.

    The cuts are the `leads`, and about `count` pivots that depend on the baseline alone.
    """

    def __init__(self, binned: Binned, leads: Sequence[Cut], count: int) -> None:
        lasting = pivots(binned.samples[0], binned.fields, count)
        leads = [cut for cut in leads if cut not in lasting.cuts]
        self._binned, self._cuts = binned, (*lasting.cuts, *leads)
        fields = np.array([cut.field for cut in self._cuts], int)
        self._first, self._second = _all_pairs(len(fields))
        apart = fields.take(self._first) != fields.take(self._second)
        self._first, self._second = self._first[apart], self._second[apart]
        self.baseline, self.current = (
            self._cells(pair_counts(sample, lasting, leads), len(sample))
            for sample in binned.samples
        )

    def _cells(self, counts: Ints, size: int) -> Ints:
        both, alone = counts.take(self._first * len(counts) + self._second), counts.diagonal()
        first, second = alone.take(self._first), alone.take(self._second)
        return np.concatenate([both, second - both, first - both, size - first - second + both])

    @cached_property
    def _strong(self) -> tuple[Ints, Floats]:
        """The cells with enough evidence to matter, and their evidence."""
        m, n = self._binned.sizes
        # Pearson's statistic is cheap, and rules out most cells.
        both = np.add(self.baseline, self.current, dtype=float)
        excess = self.current - both * (n / (m + n))
        floor = _LEAST_EVIDENCE * m * n / (m + n) ** 3 * min(1.0, 2 * min(m, n) / (m + n))
        cells = (excess * excess > both * (m + n - both) * floor).nonzero()[0]
        nats = evidence(self.baseline[cells], self.current[cells], m, n)
        return cells[nats > _LEAST_EVIDENCE], nats[nats > _LEAST_EVIDENCE]

    def best(self, merit: Merit, count: int, above: float) -> list[Cuts]:
        """The cells of most merit, best first, of those whose merit is `above` a floor."""
        cells, nats = self._strong
        if not len(cells := cells[nats > above]):
            return []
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

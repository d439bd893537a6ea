"""How much a subgroup's share has varied between blocks of the baseline.

Real events are not independent draws: a storm delays a whole day's flights. The model is the
beta-binomial: membership is correlated within a block, so a share varies by more than sampling
explains. A subgroup's evidence is divided by that factor, as in quasi-likelihood.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from monitor.arrays import Floats, Ints, Mask
from monitor.detection.shifts.bursts import typical_pearson
from monitor.detection.witnesses import Marked, in_proportion
from monitor.events.columns import Events
from monitor.events.conditions import Conditions, select
from monitor.subgroups.binner import Binner

_NOISE_ALLOWANCE = 2.0
"""Variation within this many standard errors of none counts as none, which keeps the test's full
power on a clean stream however thinly its blocks are sampled."""
_DOUBT = 10.0
"""Variation measured on k blocks is inflated by 1 + _DOUBT / k, as it may have been low by luck.
It is a mild form of what Student's t would ask."""
_FREAK = 16.0
"""Four standard errors, squared."""
_RELAPSE = 4
"""Past incidents may raise a subgroup's factor to at most this power of its calm one. Chosen on the
flights, where storms would otherwise make each other ever easier to find."""
_FEWEST_TO_TRIM = 5
"""Blocks. Among fewer, the worst is too much of the past to leave out."""
_MOST_TALLIES = 500
"""Bounds the cache, at several steps' worth of subgroups."""
_MOST_GROWTH = 2
"""Of the baseline's size, by the events that stand in for those of a subgroup that dropped."""

Held = Sequence[tuple[Conditions, Mask]]
"""Subgroups that alerts were about, each with the blocks in which it fired."""


class History:
    """The baseline's events, sorted by block, one row for each event."""

    def __init__(self, marked: Marked, block: Ints, held: Held = ()) -> None:
        self.marked, self._held = marked, held
        self._block = block[marked.within_cap]
        self._all_blocks = block
        self._bits: dict[Conditions, Ints] = {}
        self._tallies: dict[tuple[Conditions, int], _Tally] = {}
        self._bursts: dict[str, float] = {}
        self._parts: dict[int, _Parts] = {}

    @staticmethod
    def of(marked: Marked, block: Ints, held: Held, most: int) -> History:
        """Counted and sampled rows become at most so many events."""
        if marked.roles.weighted:
            rows, marked = marked.as_events(most)
            block = block[rows]
        return History(marked, block, held)

    @cached_property
    def calm_rows(self) -> Ints:
        """P, as if no alert had had cause to fire.

        Where a subgroup was held, its events give way to its usual share of its usual events.
        """
        rows, block = np.arange(len(self.marked)), self._all_blocks
        counted = self.marked.within_cap
        for conditions, blocks in self._held:
            inside, held = select(conditions, self.marked.events).take(rows), blocks.take(block)
            if held.all():
                continue
            others = ~inside if counted.all() else ~inside & counted.take(rows)
            donors, kept = rows.compress(inside & ~held), ~(inside & held)
            odds = len(donors) / max(int(np.count_nonzero(others & ~held)), 1)
            # Where nearly all of the stream has gone, the rest is thinned, or P would be huge.
            room = max(_MOST_GROWTH * len(self.marked) - int(np.count_nonzero(~held)), 1)
            size = np.count_nonzero(kept & held) + odds * np.count_nonzero(others & held)
            if size > room:
                kept &= ~held | (np.cumsum(kept & held) % math.ceil(size / room) == 0)
            places = block.compress(others & held & kept)
            wanted = round(odds * len(places))
            drawn = donors[
                in_proportion(np.full(len(donors), wanted / max(len(donors), 1)), wanted)
            ]
            spread = places[np.arange(len(drawn)) * len(places) // max(len(drawn), 1)]
            rows, block = np.append(rows[kept], drawn), np.append(block[kept], spread)
        return rows

    @cached_property
    def _witnesses(self) -> Events:
        return self.marked.take(self.marked.within_cap).events

    @cached_property
    def calm_witnesses(self) -> Marked:
        return self.calm.take(self.calm.within_cap)

    @cached_property
    def calm(self) -> Marked:
        return self.marked.take(self.calm_rows) if self._held else self.marked

    @cached_property
    def binner(self) -> Binner:
        return Binner(self.calm.events)

    def shares(self, conditions: Conditions) -> Floats:
        """The subgroup's share of each block."""
        tally = self._tally(conditions, 1)
        return tally.counts / tally.sizes

    def overdispersion(
        self, conditions: Conditions, share: float, size: int, parts: int = 1
    ) -> float:
        """By what factor R(C) - P(C) varies more than if events were independent.

        The window has `size` events, and this `share` of them in the subgroup. It is as long as one
        of so many `parts` of a block.
        """
        return max(self.factors(conditions, share, size, parts))

    def factors(
        self, conditions: Conditions, share: float, size: int, parts: int
    ) -> Iterator[float]:
        """Lower bounds on `overdispersion`, which reach it. The cheapest come first."""
        tally = self._tally(conditions, parts)
        sizes = tally.sizes[~tally.held]
        if len(sizes) < 2:
            yield 1.0
            return
        least, m = tally.outlier_pull(share), sizes.sum()
        pieces: list[_Tally] = []
        scale = (1 + float(sizes @ sizes) / m**2) / (1 / size + 1 / m)

        def factor(with_held: bool) -> float:
            own, usual = tally.correlation(with_held)
            # A subgroup swings with each of its conditions, which have more events to show it.
            for piece in pieces:
                inherited, piece_share = piece.correlation(with_held)
                if inherited:
                    own = max(own, inherited * _odds(usual) / _odds(piece_share))
            return float(1 + max(own, least) * scale)

        def with_relapses() -> float:
            # Past incidents make a restless subgroup harder to flag, or its history would grow ever
            # calmer. But a steady one stays steady: its third outage is as much news as its first.
            steady = factor(with_held=False)
            if steady > 1 and self._held:
                return max(steady, min(factor(with_held=True), steady**_RELAPSE))
            return steady

        yield factor(with_held=False)
        if len(conditions) > 1:
            pieces += (self._tally((one,), parts) for one in conditions)
        yield with_relapses()
        if (bursts := max((self._burstiness(c.field) for c in conditions), default=0.0)) > least:
            least = bursts
            yield with_relapses()

    def _tally(self, conditions: Conditions, parts: int) -> _Tally:
        """A history serves several steps, which try much the same subgroups."""
        if (conditions, parts) not in self._tallies:
            if len(self._tallies) >= _MOST_TALLIES:
                self._tallies.clear()
                self._bits.clear()
            cut, bits = self._cut(parts), self._members(conditions)
            mask = np.unpackbits(bits.view(np.uint8), count=len(self._witnesses))
            counts = np.add.reduceat(mask, cut.starts, dtype=np.int32).astype(int)
            self._tallies[conditions, parts] = _Tally(counts, cut.sizes, cut.held_for(counts))
        return self._tallies[conditions, parts]

    def _members(self, conditions: Conditions) -> Ints:
        """As packed bits."""
        if conditions not in self._bits:
            self._bits[conditions] = (
                np.bitwise_and.reduce([self._members((one,)) for one in conditions])
                if len(conditions) > 1
                else np.packbits(select(conditions, self._witnesses))
            )
        return self._bits[conditions]

    def _cut(self, parts: int) -> _Parts:
        if parts not in self._parts:
            self._parts[parts] = _Parts(self._block, parts, self._held)
        return self._parts[parts]

    @cached_property
    def _place(self) -> Ints:
        """Each witness's block, among those that have any."""
        sizes = self._cut(1).sizes
        return np.arange(len(sizes)).repeat(sizes)

    def _burstiness(self, field: str) -> float:
        """Held blocks count, or each burst that alerted would hide that bursts are usual."""
        if field not in self._bursts:
            sizes = self._cut(1).sizes
            pearson, values = typical_pearson(self._witnesses[field], self._place, sizes)
            self._bursts[field] = _excess(pearson, sizes, precision=values / 2)
        return self._bursts[field]


class _Parts:
    """The blocks, each cut into so many parts. None is empty."""

    def __init__(self, block: Ints, parts: int, held: Held) -> None:
        sizes = np.bincount(block)
        starts = (sizes.cumsum() - sizes)[:, None] + sizes[:, None] * np.arange(parts) // parts
        bounds = np.unique(np.append(starts, len(block)))
        self.starts, self.sizes = bounds[:-1], np.diff(bounds)
        shape = len(held), len(self.sizes)
        self._firing = np.array([blocks[block[self.starts]] for _, blocks in held], bool).reshape(
            shape
        )
        self._everywhere = np.array([not about for about, _ in held], bool)[:, None]

    def held_for(self, counts: Ints) -> Mask:
        """The parts in which a subgroup with these counts moved while some alert fired."""
        if not len(self._firing):
            return np.zeros(len(counts), bool)
        calm = ~self._firing
        usual = np.outer(calm @ counts, self.sizes) / np.maximum(calm @ self.sizes, 1)[:, None]
        moved = self._everywhere | ((counts - usual) ** 2 > _FREAK / 4 * usual)
        held = (self._firing & moved).any(axis=0)
        return np.asarray(held & ~held.all())


class _Tally:
    """One subgroup's count in each block. It is `held` where it moved while an alert fired."""

    def __init__(self, counts: Ints, sizes: Ints, held: Mask) -> None:
        self.counts, self.sizes, self.held = counts, sizes, held
        self._correlations: dict[bool, tuple[float, float]] = {}

    def correlation(self, with_held: bool) -> tuple[float, float]:
        """The correlation of membership within a block, and the share, past the worst incident."""
        if with_held not in self._correlations:
            blocks = ~self.held | with_held
            if np.count_nonzero(blocks) >= _FEWEST_TO_TRIM:
                terms = self._terms(blocks)[0] if with_held else self._calm_terms[0]
                blocks &= ~self._incident(blocks.nonzero()[0][terms.argmax()])
            counts, sizes = self.counts[blocks], self.sizes[blocks]
            terms, share = _pearson_terms(counts, sizes)
            # A lone event in a small block is no sign of clumping (Potthoff and Whittinghill).
            lone = float((counts / sizes).sum() / share - len(sizes)) if share else 0.0
            self._correlations[with_held] = _excess(float(terms.sum()) - lone, sizes), share
        return self._correlations[with_held]

    def outlier_pull(self, window_share: float) -> float:
        """One freak block moves P(C), and a usual window would then look like a shift away from it.

        For a window on that side, the pull on P(C) counts as noise.
        """
        terms, share = self._calm_terms
        if terms[worst := terms.argmax()] < _FREAK:
            return 0.0
        counts, sizes = self.counts[~self.held], self.sizes[~self.held]
        pull = share - (counts.sum() - counts[worst]) / (sizes.sum() - sizes[worst])
        return float(pull**2 / (share * (1 - share))) if (window_share - share) * pull < 0 else 0.0

    @cached_property
    def _calm_terms(self) -> tuple[Floats, float]:
        return self._terms(~self.held)

    def _terms(self, blocks: Mask) -> tuple[Floats, float]:
        return _pearson_terms(self.counts[blocks], self.sizes[blocks])

    def _incident(self, block: int) -> Mask:
        """This block and, if it is held, the rest of its run."""
        if not self.held[block]:
            return np.asarray(np.arange(len(self.held)) == block)
        run = np.cumsum(~(self.held & np.append(False, self.held[:-1])))
        return np.asarray(run == run[block])


def _odds(share: float) -> float:
    return share / max(1 - share, 1e-9)


def _pearson_terms(counts: Ints, sizes: Ints) -> tuple[Floats, float]:
    share = float(counts.sum() / sizes.sum())
    return (counts - share * sizes) ** 2 / (sizes * max(share * (1 - share), 1e-12)), share


def _excess(pearson: float, sizes: Ints, precision: float = 1.0) -> float:
    """The correlation within blocks that Pearson's statistic, or a pool of them, shows."""
    freedom = max(1, len(sizes) - 1)
    excess, noise = pearson / freedom - 1, _NOISE_ALLOWANCE * math.sqrt(2 / freedom / precision)
    if excess <= noise:
        return 0.0
    believed = (excess - noise**2 / excess) * (1 + _DOUBT / freedom)
    return believed / max(float(sizes.sum()) / len(sizes) - 1, 1.0)

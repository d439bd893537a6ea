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

from monitor.arrays import Floats, Ints
from monitor.detection.shifts.bursts import typical_pearson
from monitor.detection.shifts.tally import Held, Parts, Tally, correlation_from
from monitor.detection.witnesses import Marked, in_proportion
from monitor.events.conditions import Conditions, select
from monitor.subgroups.binner import Binner

_RELAPSE = 4
"""Past incidents may raise a subgroup's factor to at most this power of its calm one. Chosen on the
flights, where storms would otherwise make each other ever easier to find."""
_MOST_TALLIES = 500
"""Bounds the cache, at several steps' worth of subgroups."""
_MOST_GROWTH = 2
"""Of the baseline's size, by the events that stand in for those of a subgroup that dropped."""


class History:
    """The baseline's events, sorted by block, one row for each event."""

    def __init__(self, marked: Marked, block: Ints, held: Held = ()) -> None:
        self.marked, self._held = marked, held
        self._block = block[marked.within_cap]
        self._all_blocks = block
        self._bits: dict[Conditions, Ints] = {}
        self._tallies: dict[tuple[Conditions, int], Tally] = {}
        self._bursts: dict[str, float] = {}
        self._parts: dict[int, Parts] = {}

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
        kept, counted = np.ones(len(rows), bool), self.marked.within_cap
        for conditions, blocks in self._held:
            held = kept & blocks.take(block)
            if not (calm := kept & ~held).any():
                continue
            inside = select(conditions, self.marked.events).take(rows)
            others = ~inside if counted.all() else ~inside & counted.take(rows)
            donors = rows.compress(inside & calm)
            odds = len(donors) / max(int(np.count_nonzero(others & calm)), 1)
            # Where nearly all of the stream has gone, the rest is thinned, or P would be huge.
            room = max(_MOST_GROWTH * len(self.marked) - int(np.count_nonzero(calm)), 1)
            staying = held & ~inside
            size = np.count_nonzero(staying) + odds * np.count_nonzero(others & held)
            if size > room:
                staying &= np.cumsum(staying) % math.ceil(size / room) == 0
            places = block.compress(others & staying)
            wanted = round(odds * len(places))
            drawn = donors[
                in_proportion(np.full(len(donors), wanted / max(len(donors), 1)), wanted)
            ]
            spread = places[np.arange(len(drawn)) * len(places) // max(len(drawn), 1)]
            rows, block = np.append(rows, drawn), np.append(block, spread)
            kept = np.append(calm | staying, np.ones(len(drawn), bool))
        return rows.compress(kept)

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

    def overdispersion(self, conditions: Conditions, share: float, size: int) -> float:
        """By what factor R(C) - P(C) varies more than if events were independent.

        The window has `size` events, and this `share` of them in the subgroup.
        """
        return max(self.factors(conditions, share, size, 1))

    def factors(
        self, conditions: Conditions, share: float, size: int, parts: int
    ) -> Iterator[float]:
        """Lower bounds on `overdispersion`, which reach it. The cheapest come first.

        The window is as long as one of so many `parts` of a block.
        """
        tally = self._tally(conditions, parts)
        sizes, m = tally.calm.sizes, tally.calm.size
        if len(sizes) < 2:
            yield 1.0
            return
        least = tally.outlier_pull(share)
        scale = (1 + float(sizes @ sizes) / m**2) / (1 / size + 1 / m)
        yield self._factor(tally, [], least, scale)
        pieces = [self._tally((one,), parts) for one in conditions] if len(conditions) > 1 else []
        if pieces:
            yield self._factor(tally, pieces, least, scale)
        if (bursts := max((self._burstiness(c.field) for c in conditions), default=0.0)) > least:
            yield self._factor(tally, pieces, bursts, scale)

    def _factor(self, tally: Tally, pieces: Sequence[Tally], least: float, scale: float) -> float:
        """`pieces` are those of its single conditions. `least` is a floor on its correlation."""

        def factor(with_held: bool) -> float:
            own, usual = tally.correlation(with_held)
            # A subgroup swings with each of its conditions, which have more events to show it.
            for piece in pieces:
                inherited, piece_share = piece.correlation(with_held)
                if inherited:
                    own = max(own, inherited * _odds(usual) / _odds(piece_share))
            return float(1 + max(own, least) * scale)

        # Past incidents make a restless subgroup harder to flag, or else its history would grow
        # ever calmer. But a steady one stays steady: its third outage is as much news as its first.
        steady = factor(with_held=False)
        if steady > 1 and self._held:
            return max(steady, min(factor(with_held=True), steady**_RELAPSE))
        return steady

    def _tally(self, conditions: Conditions, parts: int) -> Tally:
        """A history serves several steps, which try much the same subgroups."""
        if (conditions, parts) not in self._tallies:
            if len(self._tallies) >= _MOST_TALLIES:
                self._tallies.clear()
                self._bits.clear()
            cut, bits = self._cut(parts), self._members(conditions)
            mask = np.unpackbits(bits.view(np.uint8), count=len(self.marked.witnesses))
            counts = np.add.reduceat(mask, cut.starts, dtype=np.int32).astype(int)
            self._tallies[conditions, parts] = Tally(counts, cut.sizes, cut.held_for(counts))
        return self._tallies[conditions, parts]

    def _members(self, conditions: Conditions) -> Ints:
        """As packed bits."""
        if conditions not in self._bits:
            self._bits[conditions] = (
                np.bitwise_and.reduce([self._members((one,)) for one in conditions])
                if len(conditions) > 1
                else np.packbits(select(conditions, self.marked.witnesses))
            )
        return self._bits[conditions]

    def _cut(self, parts: int) -> Parts:
        if parts not in self._parts:
            self._parts[parts] = Parts(self._block, parts, self._held)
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
            pearson, values = typical_pearson(self.marked.witnesses[field], self._place, sizes)
            self._bursts[field] = correlation_from(
                pearson, len(sizes), len(self._place), values / 2
            )
        return self._bursts[field]


def _odds(share: float) -> float:
    return share / max(1 - share, 1e-9)

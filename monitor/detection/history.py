"""How much a subgroup's share has varied between blocks of the baseline.

Real events are not independent draws: a storm delays a whole day's flights. A subgroup's share
then varies by more than sampling explains, and its evidence is divided by that factor.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from monitor.arrays import Floats, Ints, Mask
from monitor.detection.bursts import typical_pearson
from monitor.events.columns import Events
from monitor.events.conditions import Conditions, select

_NOISE_ALLOWANCE = 2.0
"""Variation within this many standard errors of none counts as none, which keeps the test's full
power on a clean stream however thinly its blocks are sampled."""
_DOUBT = 10.0
"""Variation measured on k blocks is inflated by 1 + _DOUBT / k, as it may have been low by luck.
It is a mild form of what Student's t would ask."""
_FREAK = 16.0
"""Four standard errors, squared."""
_RELAPSE = 4
"""Past incidents may raise a subgroup's factor to at most this power of its calm one."""
_FEWEST_TO_TRIM = 5
_MOST_TALLIES = 500


class History:
    """Baseline events sorted by block.

    `starts` holds the first row of each block. `held` marks the blocks during which an alert
    fired: they are no part of P, but they do show what this stream gets up to.
    """

    def __init__(self, events: Events, starts: Ints, held: Mask) -> None:
        self._events = events
        self._bounds = np.append(starts, len(events))
        self._sizes = np.diff(self._bounds)
        self._held = held
        self._tallies: dict[Conditions, _Tally] = {}
        self._bursts: dict[str, float] = {}

    @cached_property
    def calm(self) -> Events:
        """P: the events of the blocks that are not held."""
        if not self._held.any():
            return self._events
        return self._events.take(np.repeat(~self._held, self._sizes))

    def shares(self, conditions: Conditions) -> Floats:
        """The subgroup's share of each block."""
        return self._tally(conditions).counts / self._sizes

    def overdispersion(self, conditions: Conditions, window: Events) -> float:
        """By what factor R(C) - P(C) varies more than if events were independent."""
        calm = ~self._held
        if calm.sum() < 2:
            return 1.0
        tally = self._tally(conditions)
        parts = [self._tally((one,)) for one in conditions] if len(conditions) > 1 else []
        bursts = max((self._burstiness(c.field) for c in conditions), default=0.0)
        least = max(bursts, self._outlier_pull(conditions, tally.counts, window))
        m, sizes = self._sizes[calm].sum(), self._sizes[calm]
        scale = (1 + float(sizes @ sizes) / m**2) / (1 / len(window) + 1 / m)

        def factor(with_held: bool) -> float:
            own, share = tally.correlation(with_held)
            # A subgroup swings with each of its conditions, which have more events to show it.
            for part in parts:
                inherited, part_share = part.correlation(with_held)
                if inherited:
                    own = max(own, inherited * _odds(share) / _odds(part_share))
            return float(1 + max(own, least) * scale)

        # Past incidents make a restless subgroup harder to flag, or else its history would grow
        # ever calmer. But a steady one stays steady: its third outage is as much news as its first.
        steady = factor(with_held=False)
        if steady == 1 or not self._held.any():
            return steady
        return max(steady, min(factor(with_held=True), steady**_RELAPSE))

    def _outlier_pull(self, conditions: Conditions, counts: Ints, window: Events) -> float:
        """One freak block moves P(C), and a usual window would then look like a shift away from it.

        For a window on that side, the pull on P(C) counts as noise.
        """
        counts, sizes = counts[~self._held], self._sizes[~self._held]
        terms, share = _pearson_terms(counts, sizes)
        worst = terms.argmax()
        if terms[worst] < _FREAK:
            return 0.0
        pull = share - (counts.sum() - counts[worst]) / (sizes.sum() - sizes[worst])
        opposite = (select(conditions, window).mean() - share) * pull < 0
        return float(pull**2 / (share * (1 - share))) if opposite else 0.0

    def _tally(self, conditions: Conditions) -> _Tally:
        """A history serves several steps, which try much the same subgroups."""
        if conditions not in self._tallies:
            if len(self._tallies) >= _MOST_TALLIES:
                self._tallies.clear()
            if len(conditions) == 1:
                mask = select(conditions, self._events)
            else:
                bits = np.bitwise_and.reduce([self._tally((one,)).bits for one in conditions])
                mask = np.unpackbits(bits, count=len(self._events)).view(bool)
            counts = np.diff(np.searchsorted(np.flatnonzero(mask), self._bounds))
            self._tallies[conditions] = _Tally(np.packbits(mask), counts, self._sizes, self._held)
        return self._tallies[conditions]

    def _burstiness(self, field: str) -> float:
        """Held blocks count, or each burst that alerted would hide that bursts are usual."""
        if field not in self._bursts:
            pearson, values = typical_pearson(self._events[field], self._sizes)
            self._bursts[field] = _excess(pearson, self._sizes, precision=values / 2)
        return self._bursts[field]


class _Tally:
    """One subgroup's events as packed bits, and its count in each block."""

    def __init__(self, bits: Ints, counts: Ints, sizes: Ints, held: Mask) -> None:
        self.bits, self.counts, self._sizes, self._held = bits, counts, sizes, held
        self._correlations: dict[bool, tuple[float, float]] = {}

    def correlation(self, with_held: bool) -> tuple[float, float]:
        """The correlation of membership within a block, and the subgroup's share."""
        if with_held not in self._correlations:
            blocks = self._without_worst(~self._held | with_held)
            counts, sizes = self.counts[blocks], self._sizes[blocks]
            terms, share = _pearson_terms(counts, sizes)
            # A lone event in a small block is no sign of clumping (Potthoff and Whittinghill).
            lone = float(np.sum(counts / sizes) / share - len(sizes)) if share else 0.0
            self._correlations[with_held] = _excess(float(terms.sum()) - lone, sizes), share
        return self._correlations[with_held]

    def _without_worst(self, blocks: Mask) -> Mask:
        """Leave out the worst block, and with it the rest of its incident if it is held."""
        if blocks.sum() < _FEWEST_TO_TRIM:
            return blocks
        terms, _ = _pearson_terms(self.counts[blocks], self._sizes[blocks])
        worst = np.flatnonzero(blocks)[terms.argmax()]
        incident = np.cumsum(~(self._held & np.append(False, self._held[:-1])))
        return np.asarray(blocks & (incident != incident[worst]))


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
    return believed / max(float(sizes.mean()) - 1, 1.0)

"""A subgroup's count in each block of the baseline, and the correlation that the counts show."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from monitor.arrays import Floats, Ints, Mask
from monitor.events.conditions import Conditions

_NOISE_ALLOWANCE = 2.0
"""Variation within this many standard errors of none counts as none, which keeps the test's full
power on a clean stream however thinly its blocks are sampled."""
_DOUBT = 10.0
"""Variation measured on k blocks is inflated by 1 + _DOUBT / k, as it may have been low by luck.
It is a mild form of what Student's t would ask."""
_FREAK = 16.0
"""Four standard errors, squared."""
_FEWEST_TO_TRIM = 5
"""Blocks. Among fewer, the worst is too much of the past to leave out."""

Held = Sequence[tuple[Conditions, Mask]]
"""Subgroups that alerts were about, each with the blocks in which it fired."""


class Parts:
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


class Tally:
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
            self._correlations[with_held] = (
                correlation_from(float(terms.sum()) - lone, sizes),
                share,
            )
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


def _pearson_terms(counts: Ints, sizes: Ints) -> tuple[Floats, float]:
    share = float(counts.sum() / sizes.sum())
    return (counts - share * sizes) ** 2 / (sizes * max(share * (1 - share), 1e-12)), share


def correlation_from(pearson: float, sizes: Ints, precision: float = 1.0) -> float:
    """The correlation within blocks that Pearson's statistic, or a pool of them, shows."""
    freedom = max(1, len(sizes) - 1)
    excess, noise = pearson / freedom - 1, _NOISE_ALLOWANCE * math.sqrt(2 / freedom / precision)
    if excess <= noise:
        return 0.0
    believed = (excess - noise**2 / excess) * (1 + _DOUBT / freedom)
    return believed / max(float(sizes.sum()) / len(sizes) - 1, 1.0)

"""A subgroup's count in each block of the baseline, and the correlation that the counts show."""

from __future__ import annotations

import math
from collections.abc import Sequence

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
        self._calm = 1 - self._firing.astype(int)
        self._calm_sizes = np.maximum(self._calm @ self.sizes, 1)[:, None]
        self._everywhere = np.array([not about for about, _ in held], bool)[:, None]

    def held_for(self, counts: Ints) -> Mask:
        """The parts in which a subgroup with these counts moved while some alert fired."""
        if not len(self._firing):
            return np.zeros(len(counts), bool)
        usual = (self._calm @ counts)[:, None] * self.sizes / self._calm_sizes
        moved = self._everywhere | ((counts - usual) ** 2 > _FREAK / 4 * usual)
        held = (self._firing & moved).any(axis=0)
        return np.asarray(held & ~held.all())


class Tally:
    """One subgroup's count in each block. It is `held` where it moved while an alert fired."""

    def __init__(self, counts: Ints, sizes: Ints, held: Mask) -> None:
        self.counts, self.sizes, self.held = counts, sizes, held
        self.calm = _Blocks(counts, sizes, ~held)
        self._correlations: dict[bool, tuple[float, float]] = {}

    def correlation(self, with_held: bool) -> tuple[float, float]:
        """The correlation of membership within a block, and the share, past the worst incident."""
        with_held = with_held and len(self.calm.sizes) < len(self.sizes)
        if with_held not in self._correlations:
            blocks = self._only(np.ones_like(self.held)) if with_held else self.calm
            if len(blocks.sizes) >= _FEWEST_TO_TRIM:
                worst = blocks.chosen.nonzero()[0][blocks.terms.argmax()]
                blocks = self._only(blocks.chosen & ~self._incident(worst))
            self._correlations[with_held] = blocks.correlation(), blocks.share
        return self._correlations[with_held]

    def outlier_pull(self, window_share: float) -> float:
        """One freak block moves P(C), and a usual window would then look like a shift away from it.

        For a window on that side, the pull on P(C) counts as noise.
        """
        pull, share = self.calm.pull(), self.calm.share
        return pull**2 / (share * (1 - share)) if (window_share - share) * pull < 0 else 0.0

    def _only(self, chosen: Mask) -> _Blocks:
        return _Blocks(self.counts, self.sizes, chosen)

    def _incident(self, block: int) -> Mask:
        """This block and, if it is held, the rest of its run."""
        if not self.held[block]:
            return np.asarray(np.arange(len(self.held)) == block)
        run = np.cumsum(~self.held)
        return np.asarray(self.held & (run == run[block]))


class _Blocks:
    """Some of a tally's blocks, each with its term of Pearson's statistic."""

    def __init__(self, counts: Ints, sizes: Ints, chosen: Mask) -> None:
        self.chosen, self.counts, self.sizes = chosen, counts[chosen], sizes[chosen]
        self.count, self.size = int(self.counts.sum()), int(self.sizes.sum())
        self.share = share = self.count / max(self.size, 1)
        variances = self.sizes * max(share * (1 - share), 1e-12)
        self.terms: Floats = (self.counts - share * self.sizes) ** 2 / variances

    def correlation(self) -> float:
        # A lone event in a small block is no sign of clumping (Potthoff and Whittinghill).
        shares = float((self.counts / self.sizes).sum())
        lone = shares / self.share - len(self.sizes) if self.share else 0.0
        return correlation_from(float(self.terms.sum()) - lone, len(self.sizes), self.size)

    def pull(self) -> float:
        """How far the worst block moves the share, if it is a freak."""
        if self.terms[worst := self.terms.argmax()] < _FREAK:
            return 0.0
        count, size = int(self.counts[worst]), int(self.sizes[worst])
        return self.share - (self.count - count) / (self.size - size)


def correlation_from(pearson: float, blocks: int, events: int, precision: float = 1.0) -> float:
    """The correlation within blocks that Pearson's statistic, or a pool of them, shows."""
    freedom = max(1, blocks - 1)
    excess, noise = pearson / freedom - 1, _NOISE_ALLOWANCE * math.sqrt(2 / freedom / precision)
    if excess <= noise:
        return 0.0
    believed = (excess - noise**2 / excess) * (1 + _DOUBT / freedom)
    return believed / max(events / blocks - 1, 1.0)

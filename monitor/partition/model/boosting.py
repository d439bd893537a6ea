"""Gradient boosting of oblivious trees, for a change in how fields go together.

An oblivious tree asks the same question at every node of a level, as in CatBoost. Its leaf is then
a few comparisons read as a binary number, which suits whole columns.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from monitor.arrays import Floats, Ints, Mask
from monitor.partition.model.inputs import chunks, on_grid
from monitor.partition.model.logistic import chance, log_loss, prior_log_odds
from monitor.partition.rows import spread
from monitor.subgroups.edges import edges_below

# These were chosen on the tables of benchmarks/ranking.py that are not held out.
_DEPTH = 5
_FIELDS_PER_TREE, _FIELD_SHARE = 10, 0.7
_LEAF_PRIOR = 5.0
"""The L2 penalty on a leaf's value."""
_TOTAL_RATE, _FASTEST_RATE = 9.0, 0.4
"""The learning rate is the first over the most rounds, so that fewer rounds go as far."""
_PATIENCE = 0.9
"""Boosting stops once the held-out loss has not fallen for this much of the total rate."""

_LEVELS = np.concatenate([[0.005, 0.015], np.linspace(0.035, 0.965, 27), [0.985, 0.995]])
"""The quantiles that serve as thresholds: even, and finer in the tails, where anomalies are."""
_BINS = len(_LEVELS) + 1
_QUANTILE_SAMPLE = 2_000
"""Ten events then lie beyond the outermost level."""
_ONE_EVENT = 2.0**20
"""Added to each gradient, so that one histogram holds both the counts and the gradients' sums."""


@dataclass(frozen=True, eq=False)
class Trees:
    """Level j of tree i asks whether input `rows[i, j]` is above `thresholds[i, j]`."""

    rows: Ints
    thresholds: Floats
    leaves: Floats
    """Of shape (trees, 2^levels). The first level's answer is the highest bit of a leaf."""

    def __call__(self, points: Floats) -> Floats:
        # On the grid, float32 holds points exactly.
        thresholds = self.thresholds.T[:, :, None].astype(np.float32)
        first_leaves = np.arange(0, self.leaves.size, self.leaves.shape[1])[:, None]
        sums = []
        for part in chunks(points):
            answers = part.astype(np.float32).take(self.rows.T, axis=0) > thresholds
            leaf, *lower = answers.view(np.uint8)
            for answer in lower:
                leaf += leaf
                leaf += answer
            sums.append(self.leaves.take(first_leaves + leaf).sum(axis=0))
        return np.concatenate(sums)

    def times(self, factor: float) -> Trees:
        return replace(self, leaves=on_grid(self.leaves * factor))


def fit_trees(points: Floats, labels: Floats, halves: Sequence[Mask], rounds: int) -> list[Trees]:
    """Trees for each half of the events, as many as help on the other half."""
    rising = np.sort(points[:, spread(len(labels), _QUANTILE_SAMPLE)], axis=1)
    edges = rising[:, (_LEVELS * rising.shape[1]).astype(int)]
    codes = np.array([*map(edges_below, points, edges)])
    rate = min(_TOTAL_RATE / rounds, _FASTEST_RATE)
    boosters = [_Booster(codes, labels, mine, rate, seed) for seed, mine in enumerate(halves)]
    losses: list[float] = []
    while len(losses) < rounds:
        losses.append(sum(booster.add_tree() for booster in boosters))
        if (len(losses) - 1 - np.argmin(losses)) * rate >= _PATIENCE:
            break
    return [booster.trees(edges, int(np.argmin(losses)) + 1) for booster in boosters]


class _Booster:
    """Learns from the events that are `mine`, and follows its loss on the others."""

    def __init__(self, codes: Ints, labels: Floats, mine: Mask, rate: float, seed: int) -> None:
        order = np.argsort(~mine, kind="stable")
        self._codes, self._labels = codes.take(order, axis=1), labels[order]
        self._mine, self._others = slice(mine.sum()), slice(mine.sum(), None)
        self._rate, self._rng = rate, np.random.default_rng(seed)
        self._log_odds = np.full(len(labels), prior_log_odds(labels))
        self._trees: list[tuple[list[int], list[int], Floats]] = []
        # In a wide table few fields matter, so those that differ are drawn more often.
        residuals = labels[mine] - labels[mine].mean()
        sums = [np.bincount(row, residuals + _ONE_EVENT, _BINS) for row in codes[:, mine]]
        self._promise = np.log(1 + _gains(np.array([sums]), 1.0).max(axis=1) / residuals.var())

    def add_tree(self) -> float:
        """Returns the loss on the other events."""
        chances = chance(self._log_odds[self._mine])
        gradients, hessians = self._labels[self._mine] - chances, chances * (1 - chances)
        rows, cuts, leaf = self._grow(gradients, float(hessians.mean()))
        sums, curvatures = (
            np.bincount(leaf[self._mine], x, 2**_DEPTH) for x in (gradients, hessians)
        )
        values = self._rate * sums / (curvatures + _LEAF_PRIOR)
        self._trees.append((rows, cuts, values))
        self._log_odds += values.take(leaf)
        return log_loss(self._log_odds[self._others], self._labels[self._others])

    def trees(self, edges: Floats, count: int) -> Trees:
        rows, cuts, leaves = map(np.array, zip(*self._trees[:count], strict=True))
        return Trees(rows, edges[rows, cuts], on_grid(leaves))

    def _grow(self, gradients: Floats, hessian: float) -> tuple[list[int], list[int], Ints]:
        """Each level's input and cut, and each event's leaf."""
        count = min(_FIELDS_PER_TREE, max(3, round(_FIELD_SHARE * len(self._codes))))
        drawn = np.argsort(-self._promise - self._rng.gumbel(size=len(self._codes)))[:count]
        width = _BINS * len(drawn)
        # Event by event, as a histogram is slow where one bin comes twice in a row.
        cells = (self._codes[drawn, self._mine] + np.arange(0, width, _BINS)[:, None]).T.ravel()
        weights = (gradients + _ONE_EVENT).repeat(len(drawn))
        rows, cuts, leaf = [], [], np.zeros(len(self._labels), np.intp)
        for level in range(_DEPTH):
            places = (width * leaf[self._mine]).repeat(len(drawn))
            places += cells
            sums = np.bincount(places, weights, width << level)
            gains = _gains(sums.reshape(-1, len(drawn), _BINS), _LEAF_PRIOR / hessian)
            # Noise of the size of a chance gain makes the trees differ where the data cannot say.
            gains += hessian * self._rng.gumbel(size=gains.shape)
            place, cut = divmod(int(gains.argmax()), _BINS - 1)
            rows.append(int(drawn[place]))
            cuts.append(cut)
            leaf += leaf
            leaf += self._codes[rows[-1]] > cut
        return rows, cuts, leaf


def _gains(sums: Floats | Ints, prior: float) -> Floats:
    """From a histogram of shape (leaves, inputs, bins), what each cut of each input explains."""
    running = sums.cumsum(axis=2)
    counts = np.rint(running / _ONE_EVENT)
    below = running - counts * _ONE_EVENT
    above, counts_above = below[..., -1:] - below, counts[..., -1:] - counts
    gains = below**2 / (counts + prior) + above**2 / (counts_above + prior)
    return np.asarray(gains.sum(axis=0)[:, :-1])

"""A logistic model with one smooth curve for each input, for a change spread over many fields.

It has few parameters, so it follows a smooth drift far more closely than steps can.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from monitor.arrays import Floats, Ints, Mask
from monitor.partition.model.inputs import chunks, on_grid
from monitor.partition.model.logistic import chance, prior_log_odds
from monitor.partition.rows import spread

_KNOTS = np.array([-3.1, -2.3, -1.6, -0.9, -0.3, 0.3, 0.9, 1.6, 2.3, 3.1])
"""As normal scores. Straight lines between these follow a logarithm to a few hundredths."""
_LEVELS = np.array([*map(NormalDist().cdf, _KNOTS)])
_KNOT_SAMPLE = 4_000
"""Four events then lie beyond the outermost knot."""
_DISTINCT = 0.004
"""The share of a shape's variance that must be its own, for it to be worth a parameter."""
_WIDEST_PRIOR = 0.2**2
"""The variance of the coefficients, in log odds for a standard deviation, until data narrows it."""
_STANDS_OUT = 3.0
"""In standard errors. Such a coefficient has a prior of its own, and is hardly shrunk."""
_PRIOR_ROUNDS, _STEPS = 4, 5
"""More of either changes no figure in the benchmarks."""


@dataclass(frozen=True, eq=False)
class Ramps:
    """The sum over i of `slopes[i]` times input `rows[i]`, clipped to `lows[i]` and `highs[i]`."""

    rows: Ints
    lows: Floats
    highs: Floats
    slopes: Floats

    def __call__(self, points: Floats) -> Floats:
        sums = []
        for part in chunks(points):
            ramps = part.take(self.rows, axis=0)
            np.maximum(ramps, self.lows[:, None], out=ramps)  # twice as fast as np.clip
            np.minimum(ramps, self.highs[:, None], out=ramps)
            sums.append(self.slopes @ ramps)
        return on_grid(np.concatenate(sums))

    def times(self, factor: float) -> Ramps:
        return replace(self, slopes=on_grid(self.slopes * factor))


def fit_ramps(points: Floats, labels: Floats, halves: Sequence[Mask]) -> list[Ramps]:
    """A model for each half of the events."""
    some = np.sort(points[:, spread(len(labels), _KNOT_SAMPLE)], axis=1)
    knots, shapes = zip(*map(_shapes, some), strict=True)
    columns = np.empty((sum(map(len, shapes)), len(labels)), np.float32)
    starts = np.cumsum([len(slopes) for slopes in shapes])[:-1]
    for out, row, at, slopes in zip(np.split(columns, starts), points, knots, shapes, strict=True):
        out[:] = slopes.astype(np.float32) @ _ramps(row.astype(np.float32), at.astype(np.float32))
    rows = np.repeat(np.arange(len(points)), [len(at) - 1 for at in knots])
    lows = np.concatenate([at[:-1] for at in knots])
    highs = np.concatenate([at[1:] for at in knots])
    models = []
    for mine in halves:
        coefficients = np.split(_regress(columns.compress(mine, axis=1), labels[mine]), starts)
        slopes = np.concatenate([c @ s for c, s in zip(coefficients, shapes, strict=True)])
        models.append(Ramps(rows, lows, highs, on_grid(slopes)))
    return models


def _ramps(values: Floats, knots: Floats) -> Floats:
    ramps = np.clip(values, knots[:-1, None], knots[1:, None])
    ramps -= knots[:-1, None]
    return np.asarray(ramps)


def _shapes(rising: Floats) -> tuple[Floats, Floats]:
    """An input's knots, and for each of its orthonormal shapes the slopes between them.

    The shapes are the normal score, its square and the value itself. They give the exact log ratio
    for a change in a normal, lognormal or exponential field, and for one in an indicator.
    """
    knots, which = np.unique(rising[(_LEVELS * len(rising)).astype(int)], return_inverse=True)
    scores = np.bincount(which, _KNOTS) / np.bincount(which)
    ramps = _ramps(rising[:: 1 + len(rising) // 500], knots)
    ramps -= ramps.mean(axis=1, keepdims=True)
    covariance = ramps @ ramps.T / ramps.shape[1]
    shapes: list[Floats] = []
    for slopes in np.diff([scores, scores**2, knots]) / np.diff(knots):
        own = slopes - sum(shape * (shape @ covariance @ slopes) for shape in shapes)
        variance = own @ covariance @ own
        if variance > _DISTINCT * (slopes @ covariance @ slopes) > 0:
            shapes.append(own / np.sqrt(variance))
    return knots, np.array(shapes).reshape(len(shapes), len(knots) - 1)


def _regress(columns: Floats, labels: Floats) -> Floats:
    """Penalised logistic regression: Newton's method with a fixed Hessian, and a line search."""
    columns -= columns.mean(axis=1, keepdims=True)
    labels = labels.astype(np.float32)
    hessian = (columns @ columns.T).astype(np.float64) * labels.var()
    penalties = _penalties(hessian, columns @ (labels - labels.mean()))
    inverse = np.linalg.inv(hessian + np.diag(penalties))
    coefficients = np.zeros(len(columns))
    log_odds = np.full(len(labels), prior_log_odds(labels), np.float32)
    for _ in range(_STEPS):
        chances = chance(log_odds)
        residuals, curvatures = labels - chances, chances * (1 - chances)
        gradient = columns @ residuals - penalties * coefficients
        step = inverse @ gradient
        offset = float(residuals.mean() / labels.var())
        change = step.astype(np.float32) @ columns + offset
        slope = gradient @ step + offset * residuals.sum()
        length = float(slope / (curvatures @ change**2 + penalties @ step**2 + 1e-12))
        coefficients += length * step
        log_odds += length * change
    return coefficients


def _penalties(hessian: Floats, gradient: Floats) -> Floats:
    """Empirical Bayes, by MacKay's updates: fields that did not change should add no noise."""
    shared, own = _WIDEST_PRIOR, np.zeros(len(gradient))
    for _ in range(_PRIOR_ROUNDS):
        variances = shared + own
        covariance = np.linalg.inv(hessian + np.diag(1 / variances))
        squares, errors = (covariance @ gradient) ** 2, covariance.diagonal()
        own = np.where(squares > _STANDS_OUT**2 * errors, squares, 0.0)
        determined = (1 - errors / variances)[own == 0].sum()
        shared = float(
            np.clip(squares[own == 0].sum() / max(determined, 1e-9), 1e-9, _WIDEST_PRIOR)
        )
    return np.asarray(1 / (shared + own))

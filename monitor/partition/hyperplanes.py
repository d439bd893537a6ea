"""Tests that cut across the numeric fields, for a change that is spread over several."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from monitor.arrays import Floats, Mask
from monitor.subgroups.edges import choose_edges, edges_below
from monitor.subgroups.gtest import evidence

_COVARIANCE_SAMPLE = 4_000


@dataclass(frozen=True)
class Hyperplane:
    """The points x, of shape (fields, events), for which direction . x > threshold."""

    direction: tuple[float, ...]
    threshold: float

    def holds(self, points: Floats) -> Mask:
        return _project(np.array(self.direction), points) > self.threshold


def _project(direction: Floats, points: Floats) -> Floats:
    # The last bits of a matrix product vary with the size of the batch. Scores must not.
    return np.round(direction @ points, 8)


def best_hyperplane(baseline: Floats, current: Floats) -> Hyperplane | None:
    """The best threshold along Fisher's direction, if the means differ by more than chance."""
    (fields, m), n = baseline.shape, current.shape[1]
    if min(m, n) <= 2 * fields:
        return None
    difference = current.mean(axis=1) - baseline.mean(axis=1)
    some = [
        points[:, :: 1 + points.shape[1] // _COVARIANCE_SAMPLE] for points in (baseline, current)
    ]
    covariance = (np.cov(some[0]) + np.cov(some[1])) / 2
    covariance += np.diag(0.05 * covariance.diagonal() + 1e-12)
    direction = np.linalg.solve(covariance, difference)
    hotelling = direction @ difference / (1 / m + 1 / n)
    if hotelling < fields + 4 * np.sqrt(2 * fields):
        return None
    direction /= np.linalg.norm(direction)
    projected = [_project(direction, points) for points in (baseline, current)]
    thresholds = choose_edges(*projected)
    if not len(thresholds):
        return None
    p, r = (
        np.bincount(edges_below(x, thresholds), minlength=len(thresholds) + 1).cumsum()[:-1]
        for x in projected
    )
    best = evidence(p, r, m, n).argmax()
    return Hyperplane(tuple(direction.tolist()), float(thresholds[best]))

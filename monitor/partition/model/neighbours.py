"""Distances to prototypes. They rank a few odd events, which are too few to teach a classifier."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.partition.model.inputs import FARTHEST, chunks, on_grid
from monitor.partition.rows import spread
from monitor.subgroups.gtest import evidence

_EVENTS_PER_PROTOTYPE, _EVENTS_PER_CLUSTER, _MEANS_ROUNDS = 12, 64, 2
"""For k-means. Prototypes only have to cover the sample. A cluster's mean is good to an eighth of
its standard deviation."""
_SEED_TRIALS = 5
"""For each centre of greedy k-means++: 2 + ln k, as in scikit-learn."""
_PROTOTYPE_FLOOR, _CLUSTER_FLOOR = 0.5, 20.0
"""Added to each squared distance, in units of the usual one. Being very near a prototype means
little. A Gaussian cluster's log density is linear in the distance, and so is a log with a high
floor, until an outlier would count for too much."""
_HOTSPOT_SAMPLE, _HOTSPOT_SEEDS = 6_000, 32
"""Events of each sample, and places to start from. These hold the search to a few milliseconds."""
_HOTSPOT_FEWEST, _HOTSPOT_MOST = 8, 240
"""Events in a hotspot. Fewer prove nothing, and more are enough for the trees to find."""
_HOTSPOT_EVIDENCE = 9.0
"""In nats. On unchanged streams the best hotspot seldom reaches this."""
_RINGS = 256
"""Steps of an eighth of a doubling, so that they span a factor of 2^32."""


@dataclass(frozen=True, eq=False)
class Nearest:
    """`factor` times the log of `floor` plus the squared distance to the nearest centre."""

    centres: Floats
    """Of shape (centres, numeric fields)."""
    floor: float
    factor: float = 1.0

    def __call__(self, points: Floats) -> Floats:
        distances = nearest_distance(self.centres, points[: self.centres.shape[1]])
        return on_grid(self.factor * np.log(self.floor + np.maximum(distances, 0)))

    def times(self, factor: float) -> Nearest:
        return replace(self, factor=self.factor * factor)


def nearest_distance(centres: Floats, points: Floats) -> Floats:
    """Each point's squared distance to the nearest centre."""
    # With a row of ones below the points, one product also adds each centre's squared length.
    planes = np.column_stack([-2 * centres, (centres**2).sum(axis=1)])
    lifted = np.vstack([points, np.ones(points.shape[1])])
    least = [(planes @ part).min(axis=0) for part in chunks(lifted)]
    return np.asarray(np.concatenate(least) + np.einsum("ij,ij->j", points, points))


def fit_prototypes(points: Floats, rows: Ints, count: int) -> Nearest:
    """Centres that cover these events. If the events are few, they are their own centres."""
    points = points[:, rows[spread(len(rows), _EVENTS_PER_PROTOTYPE * count)]]
    return _k_means(points, points[:, spread(points.shape[1], count)].T, _PROTOTYPE_FLOOR)


def fit_clusters(points: Floats, rows: Ints, most: int) -> Nearest:
    """A centre for each cluster of these events: k-means++, with k chosen by BIC as in X-means."""
    points = points[:, rows[spread(len(rows), _EVENTS_PER_CLUSTER * most)]]
    (fields, size), seeds, misfits = points.shape, [], []
    least = np.full(size, 4 * fields * FARTHEST**2)
    for luck in np.random.default_rng(0).random((most, _SEED_TRIALS)):
        trials = np.searchsorted(least.cumsum()[:-1], luck * least.sum())
        outcomes = np.clip(_distances(points[:, trials].T, points), 0, least)
        best = outcomes.sum(axis=1).argmin()
        seeds.append(trials[best])
        least = outcomes[best]
        misfits.append(fields / 2 * np.log(least.mean() + 1e-12))
    k = np.arange(1, most + 1)
    count = 1 + np.argmin(misfits + np.log(k) + k * fields * np.log(size) / (2 * size))
    return _k_means(points, points[:, seeds[:count]].T, _CLUSTER_FLOOR)


def _k_means(points: Floats, centres: Floats, floor: float) -> Nearest:
    for _ in range(_MEANS_ROUNDS):
        nearest = _distances(centres, points).argmin(axis=0)
        sizes = np.bincount(nearest)
        sums = np.array([np.bincount(nearest, row) for row in points]).T
        centres = on_grid(sums[sizes > 0] / sizes[sizes > 0, None])
    distances = nearest_distance(centres, points)
    apart = distances[distances > 0]
    return Nearest(centres, floor * float(np.median(apart)) if len(apart) else floor)


def fit_hotspot(baseline: Floats, current: Floats) -> Nearest | None:
    """The centre of a cluster of excess events, if there is one.

    This is a mean shift: from the current events that are farthest from the baseline's
    prototypes, each centre moves to the mean of the excess near it.
    """
    p, r = (x[:, spread(x.shape[1], _HOTSPOT_SAMPLE)] for x in (baseline, current))
    m, n = p.shape[1], r.shape[1]
    if n <= 4 * _HOTSPOT_SEEDS:
        return None
    prototypes = fit_prototypes(p, np.arange(m), _HOTSPOT_SEEDS).centres
    p, r, prototypes = (x.astype(np.float32) for x in (p, r, prototypes))
    p_novelty, r_novelty = nearest_distance(prototypes, p), nearest_distance(prototypes, r)
    centres = r[:, np.argsort(-r_novelty, kind="stable")[: 4 * _HOTSPOT_SEEDS : 4]].T
    for keep in (8, 3, 1):
        r_rings = _rings(centres, r, r_novelty)
        in_p, in_r = _within_rings(_rings(centres, p, p_novelty)), _within_rings(r_rings)
        sized = (in_r >= _HOTSPOT_FEWEST) & (in_r <= min(_HOTSPOT_MOST, n // 4))
        sized &= in_r * m > in_p * n
        strength = np.zeros(in_r.shape)
        strength[sized] = evidence(in_p[sized], in_r[sized], m, n)
        if not strength.any():
            return None
        best = np.argsort(-strength.max(axis=1), kind="stable")[:keep]
        best = best[strength[best].any(axis=1)]
        if keep > 1:
            members = (r_rings[best] <= strength[best].argmax(axis=1)[:, None]).astype(np.float32)
            centres = np.vstack([members @ r.T / members.sum(axis=1)[:, None], centres[best[0]]])
    if strength.max() <= _HOTSPOT_EVIDENCE:
        return None
    return Nearest(on_grid(centres[best[:1]].astype(np.float64)), 1.0, -1.0)


def _distances(centres: Floats, points: Floats) -> Floats:
    """Squared distances, of shape (centres, events)."""
    distances = (-2 * centres) @ points
    distances += np.einsum("ij,ij->i", centres, centres)[:, None]
    distances += np.einsum("ij,ij->j", points, points)
    return distances


def _rings(centres: Floats, points: Floats, novelty: Floats) -> Ints:
    """For each centre, how far each point is from it, relative to the point's novelty."""
    relative = _distances(centres, points)
    relative += 1
    relative /= np.maximum(novelty, np.float32(1e-12))
    # A float's leading bits are a coarse logarithm, and save a sort.
    rings = relative.view(np.int32)
    rings >>= 20
    rings -= (127 << 3) - _RINGS // 2
    return np.asarray(np.clip(rings, 0, _RINGS - 1, out=rings))


def _within_rings(rings: Ints) -> Ints:
    return np.array([np.bincount(row, minlength=_RINGS) for row in rings]).cumsum(axis=1)

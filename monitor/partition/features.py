"""Numbers derived from all the numeric fields at once. Thresholds on them join the class of tests.

A threshold on one field cannot rank a few odd events. Two features can:

- novelty: the squared distance to the nearest of a few prototypes of the baseline;
- oddity: novelty over one plus the squared distance to the hotspot, where excess events cluster.
  With no hotspot it is the novelty itself, and stands in for it.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.events.columns import Column, Events, Numbers
from monitor.subgroups.edges import sorted_sample
from monitor.subgroups.gtest import evidence

DERIVED = NOVELTY, ODDITY = "\0novelty", "\0oddity"
"""Column names that no field has."""

_PROTOTYPES = 32
_PROTOTYPE_SAMPLE = 1_024
_HOTSPOT_SAMPLE = 6_000
_HOTSPOT_SEEDS = 32
_HOTSPOT_FEWEST, _HOTSPOT_MOST = 8, 240
_RINGS = 256
_HOTSPOT_EVIDENCE = 9.0
"""In nats. On unchanged streams the best hotspot seldom reaches this."""
_FARTHEST = 50.0
_CHUNK = 4_096


@dataclass(frozen=True, eq=False)
class Features:
    """Points are of shape (fields, events): standardised, with missing values at the centre."""

    fields: tuple[str, ...]
    centre: Floats
    scale: Floats
    prototypes: Floats
    """Of shape (prototypes, fields)."""
    hotspot: Floats | None = None

    def points(self, events: Events) -> Floats:
        points = np.array([events[field].as_numbers().values for field in self.fields])
        with np.errstate(over="ignore"):
            points -= self.centre[:, None]
            points /= self.scale[:, None]
        points[np.isnan(points)] = 0.0
        return np.clip(points, -_FARTHEST, _FARTHEST, out=points)

    def columns(self, points: Floats, novelty: Floats | None = None) -> dict[str, Column]:
        novelty = _novelty(points, self.prototypes) if novelty is None else novelty
        values = {ODDITY: novelty}
        if self.hotspot is not None:
            values[NOVELTY] = novelty
            values[ODDITY] = novelty / (1 + _distances(self.hotspot[None], points)[0])
        # The last bits of a matrix product vary with the size of the batch. Scores must not.
        return {name: Numbers(np.round(value, 6)) for name, value in values.items()}


def _distances(centres: Floats, points: Floats) -> Floats:
    """Squared distances, of shape (centres, events)."""
    distances = (-2 * centres) @ points
    distances += np.einsum("ij,ij->i", centres, centres)[:, None]
    distances += np.einsum("ij,ij->j", points, points)
    return distances


def _novelty(points: Floats, prototypes: Floats) -> Floats:
    novelty: Floats = np.einsum("ij,ij->j", points, points)
    doubled, lengths = -2 * prototypes, (prototypes**2).sum(axis=1)[:, None]
    for start in range(0, len(novelty), _CHUNK):
        part = doubled @ points[:, start : start + _CHUNK]
        part += lengths
        novelty[start : start + _CHUNK] += part.min(axis=0)
    return novelty


def _spread(size: int, most: int) -> slice:
    return slice(None, None, -(-size // most))


def fit_features(
    fields: tuple[str, ...], baseline: Events, current: Events
) -> tuple[Features, tuple[Floats, Floats], tuple[Events, Events]]:
    """The features of these numeric fields, then both samples as points, then as features."""
    centre, scale = np.array([_location(baseline[f].as_numbers().values) for f in fields]).T
    features = Features(fields, centre, scale, np.empty((0, len(fields))))
    p, r = features.points(baseline), features.points(current)
    prototypes = _prototypes(p)
    p_novelty, r_novelty = _novelty(p, prototypes), _novelty(r, prototypes)
    some_p, some_r = (_spread(len(events), _HOTSPOT_SAMPLE) for events in (baseline, current))
    features = replace(
        features,
        prototypes=prototypes,
        hotspot=_hotspot(p[:, some_p], p_novelty[some_p], r[:, some_r], r_novelty[some_r]),
    )
    return (
        features,
        (p, r),
        (
            Events(features.columns(p, p_novelty), len(baseline)),
            Events(features.columns(r, r_novelty), len(current)),
        ),
    )


def _location(values: Floats) -> tuple[float, float]:
    """A mean and a standard deviation that a few wild values cannot move."""
    rising = sorted_sample(values[_spread(len(values), _PROTOTYPE_SAMPLE)])
    trim = len(rising) // 500
    kept = np.clip(rising[trim : len(rising) - trim], -1e150, 1e150)
    return (float(kept.mean()), float(kept.std()) or 1.0) if len(kept) else (0.0, 1.0)


def _prototypes(baseline: Floats) -> Floats:
    """A few rounds of k-means, on a part of the baseline: those events will look too familiar."""
    size = baseline.shape[1]
    points = baseline[:, _spread(size, max(1, min(_PROTOTYPE_SAMPLE, size // 3)))]
    count = max(1, min(_PROTOTYPES, points.shape[1] // 16))
    centres = points[:, _spread(points.shape[1], count)].T
    for _ in range(3):
        members = _distances(centres, points).argmin(axis=0) == np.arange(len(centres))[:, None]
        members = members[members.any(axis=1)].astype(float)
        centres = members @ points.T / members.sum(axis=1, keepdims=True)
    return centres


def _hotspot(p: Floats, p_novelty: Floats, r: Floats, r_novelty: Floats) -> Floats | None:
    """Start from the most novel current events, and move each to the mean of the excess near it."""
    m, n = p.shape[1], r.shape[1]
    if n <= 4 * _HOTSPOT_SEEDS:
        return None
    novel = np.argpartition(-r_novelty, 4 * _HOTSPOT_SEEDS)[: 4 * _HOTSPOT_SEEDS]
    seeds = novel[np.lexsort((novel, -r_novelty[novel]))][::4]
    p, p_novelty, r, r_novelty = (x.astype(np.float32) for x in (p, p_novelty, r, r_novelty))
    centres = r[:, seeds].T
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
    return centres[best[0]].astype(np.float64) if strength.max() > _HOTSPOT_EVIDENCE else None


def _rings(centres: Floats, points: Floats, novelty: Floats) -> Ints:
    """For each centre, the inverse of each point's oddity in steps of an eighth of a doubling."""
    inverse = _distances(centres, points)
    inverse += 1
    inverse /= np.maximum(novelty, np.float32(1e-12))
    # A float's leading bits are a coarse logarithm, and save a sort.
    rings = inverse.view(np.int32)
    rings >>= 20
    rings -= (127 << 3) - _RINGS // 2
    return np.asarray(np.clip(rings, 0, _RINGS - 1, out=rings))


def _within_rings(rings: Ints) -> Ints:
    return np.array([np.bincount(row, minlength=_RINGS) for row in rings]).cumsum(axis=1)

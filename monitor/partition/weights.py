"""From the counts in each state to its weight R(S)/P(S)."""

import numpy as np
from numpy.typing import ArrayLike

from monitor.arrays import Floats, Ints
from monitor.subgroups.gtest import evidence

_PSEUDO_EVENTS = 4.0
"""Events of weight 1 added to each piece of a state. A cut is placed just beside an event that it
would rather leave out, so counts on the events that chose it are too extreme by a few."""
_HALF_TRUSTED = 3.0
"""The evidence, in nats, at which half of a state's log weight is believed."""
_GRADE_PRIOR = 10.0
"""Events that each grade is credited with at its state's own weight."""
_TIE_BREAK = 1.001


def smoothed_masses(
    baseline: ArrayLike, current: ArrayLike, pieces: ArrayLike, m: int, n: int
) -> tuple[Floats, Floats]:
    """P(S) and R(S), both above zero, for states of `pieces` merged parts."""
    pseudo = _PSEUDO_EVENTS * np.asarray(pieces) / (m + n)
    return np.asarray(baseline) / m + pseudo, np.asarray(current) / n + pseudo


def final_weights(baseline: Ints, current: Ints, pieces: Ints) -> tuple[Floats, Floats]:
    """P(S) and the weight of each state. The weights have mean 1 under P.

    A weight that noise could explain is drawn towards 1, but keeps its side of it for ranking.
    """
    m, n = int(baseline.sum()), int(current.sum())
    p, r = smoothed_masses(baseline, current, pieces, m, n)
    strength = evidence(baseline, current, m, n) ** 2
    weights = (r / p) ** (strength / (strength + _HALF_TRUSTED**2))
    p = p / p.sum()
    return p, weights / (p @ weights)


def recounted_weights(baseline: Ints, current: Ints, before: Floats) -> tuple[Floats, Floats]:
    """P(S) and the weight of each state from new counts.

    A weight moves only as far as the counts disprove it, so that small states keep their order.
    """
    m, n = int(baseline.sum()), int(current.sum())
    p, r = smoothed_masses(baseline, current, 1, m, n)
    counted = (r / r.sum()) / (p / p.sum())
    before = before / (p @ before) * p.sum()
    # The G-test of each state's share of current events, against the share that `before` predicts.
    pooled = np.log((m + n * before) / (m + n * counted))
    strength = (n * r * np.log(counted / before) + (m * p + n * r) * pooled) ** 2
    weights = before * (counted / before) ** (strength / (strength + _HALF_TRUSTED**2))
    p = p / p.sum()
    return p, weights / (p @ weights)


def grade_weights(
    baseline: Ints, current: Ints, mass: float, weight: float
) -> tuple[Floats, Floats]:
    """Share a state's P(S) and weight among its grades, so that odder grades weigh more."""
    p = (baseline + _PSEUDO_EVENTS / len(baseline)) / (baseline.sum() + _PSEUDO_EVENTS)
    known = min(baseline.sum(), current.sum())  # the scarcer side limits what can be told
    seen = current * known / max(current.sum(), 1) + _GRADE_PRIOR
    expected = p * known + _GRADE_PRIOR
    # Isotonic regression: grade i gets the max over runs that start at or before i of the min
    # over runs that end at or after i.
    seen, expected = np.append(0, seen.cumsum()), np.append(0, expected.cumsum())
    grades = range(len(baseline))
    factors = np.array(
        [
            max(
                ((seen[i + 1 :] - seen[j]) / (expected[i + 1 :] - expected[j])).min()
                for j in range(i + 1)
            )
            * _TIE_BREAK**i
            for i in grades
        ]
    )
    return mass * p, weight * factors / (p @ factors)

"""From the counts in each state to its weight R(S)/P(S)."""

import numpy as np
from numpy.typing import ArrayLike

from monitor.arrays import Floats, Ints
from monitor.partition.significance import evidence

_PSEUDO_EVENTS = 2.0
"""Events of weight 1 added to each piece of a state. A cut is placed just beside an event that it
would rather leave out, so counts on the events that chose it are too extreme by about one."""
_HALF_TRUSTED = 3.0
"""The evidence, in nats, at which half of a state's log weight is believed."""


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

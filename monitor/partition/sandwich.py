"""The sandwich of section 3: R(C)/P(C) <= E[w | R, C] <= E[w* | R, C]."""

from dataclasses import dataclass

import numpy as np

from monitor.arrays import Floats, Ints

UNSEEN = 0.5
"""The count that stands in for no baseline events at all, so that every ratio is finite."""


@dataclass(frozen=True)
class Sandwich:
    """The three numbers for one subgroup C, and the counts behind them."""

    lower: float
    """R(C)/P(C): how much more common C has become."""
    mean_score: float | None
    """The mean weight of the current events in C, or None if there are none."""
    upper: float
    """The most that the data supports. It lies below the paper's bound, which needs w*."""
    observed: int
    """Current events in C."""
    expected: float
    """As many as the baseline predicts."""


def measure_sandwich(
    baseline_states: Ints, current_states: Ints, weights: Floats, scale: float
) -> Sandwich:
    """Measure one subgroup from the states of its events.

    `scale` is the number of all current events over the number of all baseline events.
    """
    observed = len(current_states)
    expected = max(len(baseline_states), UNSEEN) * scale
    if not observed:
        return Sandwich(0.0, None, 0.0, 0, expected)
    current = np.bincount(current_states, minlength=len(weights))
    baseline = np.maximum(np.bincount(baseline_states, minlength=len(weights)), UNSEEN)
    lower = observed / expected
    upper = float(np.sum(current**2 / (baseline * scale))) / observed
    mean_score = float(current @ weights) / observed
    return Sandwich(lower, mean_score, max(lower, upper), observed, expected)

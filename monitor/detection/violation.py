"""When a gap in the sandwich is a violation: wide enough, and beyond sampling noise."""

from typing import Literal, TypeAlias

from monitor.arrays import Floats
from monitor.partition.sandwich import Sandwich
from monitor.subgroups.gtest import evidence

Side: TypeAlias = Literal["lower", "upper"]


def widest_gap(sandwich: Sandwich) -> tuple[Side, float]:
    """The bound that the mean score is nearest to breaking, and by what factor it breaks it."""
    if sandwich.mean_score is None:
        return "lower", 1.0
    below, above = sandwich.lower / sandwich.mean_score, sandwich.mean_score / sandwich.upper
    return ("lower", below) if below >= above else ("upper", above)


def gap_evidence(sandwich: Sandwich, scores: Floats, m: int, n: int) -> float:
    """How strongly the counts reject the idea that the true bound equals the mean score, in nats.

    `scores` are those of the subgroup's current events; `m` and `n` count all baseline and current
    events. Had the bound been the mean score, the subgroup's events would have come as if from a
    sample larger or smaller by the gap.
    """
    side, gap = widest_gap(sandwich)
    in_baseline = sandwich.expected * m / n
    as_if = n * sandwich.lower * (1 / gap if side == "lower" else gap)
    # Counting the subgroup against a vast outside makes this the test for two Poisson rates.
    vast = 1e3
    strength = evidence(in_baseline, sandwich.observed, vast * m, vast * as_if)
    # A mean that rests on a few high scores is only as sure as those few events.
    return float(strength * scores.mean() ** 2 / (scores**2).mean())

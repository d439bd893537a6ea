"""From the counts in each state to its weight R(S)/P(S)."""

from collections import Counter

import numpy as np
from numpy.typing import ArrayLike

from monitor.arrays import Floats, Ints
from monitor.partition.program import Ladder, Merge, Program
from monitor.subgroups.gtest import evidence

_PSEUDO_EVENTS = 4.0
"""Events of weight 1 added to each piece of a state. A cut is placed just beside an event that it
would rather leave out, so counts on the events that chose it are too extreme by a few."""
_HALF_TRUSTED = 3.0
"""The evidence, in nats, at which half of a state's log weight is believed: a chance of 1.4%."""
_HALF_TRUSTED_TREND = 6.0
"""The same for the rise along a ladder. Its best threshold has up to 4 nats by chance alone."""
_DISPROVED, _PRECISE = 4.0, 0.025
"""A grade leaves the model's order if its own ratio is this many standard errors from it, or has
so small a standard error."""
_TIE_BREAK = 1.0002
"""Orders grades of equal weight, and moves no weight by more than about 1%."""


def smoothed_masses(
    baseline: ArrayLike, current: ArrayLike, pieces: ArrayLike, m: int, n: int
) -> tuple[Floats, Floats]:
    """P(S) and R(S), both above zero, for states of `pieces` merged parts."""
    pseudo = _PSEUDO_EVENTS * np.asarray(pieces) / (m + n)
    return np.asarray(baseline) / m + pseudo, np.asarray(current) / n + pseudo


def weigh(program: Program, baseline: Ints, current: Ints) -> tuple[Floats, Floats]:
    """P(S) and the weight of each state, from its counts. The weights have mean 1 under P.

    The grades of a ladder are weighed as one, and then share that out. A weight that noise could
    explain is drawn towards 1, but keeps its side of it for ranking.
    """
    m, n = int(baseline.sum()), int(current.sum())
    ladders, pieces = zip(*_ladders(program), strict=True)
    in_p, in_r = np.array([(baseline[each].sum(), current[each].sum()) for each in ladders]).T
    p, r = smoothed_masses(in_p, in_r, pieces, m, n)
    strength = evidence(in_p, in_r, m, n) ** 2
    wholes = (r / p) ** (strength / (strength + _HALF_TRUSTED**2))
    mass, weights = np.empty((2, len(baseline)))
    for ladder, share, whole in zip(ladders, p / p.sum(), wholes, strict=True):
        shares, factors = _grades(baseline[ladder], current[ladder])
        mass[ladder], weights[ladder] = share * shares, whole * factors
    return mass, weights / (mass @ weights)


def surprise(baseline: Ints, current: Ints, weights: Floats) -> float:
    """The strongest evidence in these counts against the weights, in nats.

    It tries each state, and each run of the highest ones, where a few outliers would gather.
    """
    m, n = int(baseline.sum()), int(current.sum())
    p, r = smoothed_masses(baseline, current, 1, m, n)
    p, r, q = (np.append(mass, mass[::-1].cumsum()) for mass in (p, r, p * weights))
    weights = q / p
    pooled = np.log((m + n * weights) / (m + n * r / p))
    return float((n * r * np.log(r / p / weights) + (m * p + n * r) * pooled).max())


def _ladders(program: Program) -> list[tuple[list[int], int]]:
    """States that differ only in the model's output, lowest first, and the pieces merged in them.

    A state that is on no ladder stands alone.
    """
    alone = {node: state for state, node in enumerate(program.ends)}
    pieces: Counter[int] = Counter()
    ladders = []
    for step in program.steps:
        if isinstance(step, Merge):
            pieces[step.target] = sum(pieces[node] or 1 for node in step.sources)
        elif isinstance(step, Ladder):
            ladders.append(([alone.pop(node) for node in step.targets if node in alone], 1))
    ladders += [([state], pieces[node] or 1) for node, state in alone.items()]
    return [ladder for ladder in ladders if ladder[0]]


def _grades(baseline: Ints, current: Ints) -> tuple[Floats, Floats]:
    """Each grade's share of a ladder's P(S), and its weight relative to the ladder's."""
    if len(baseline) == 1:
        return np.ones(1), np.ones(1)
    m, n = int(baseline.sum()), int(current.sum())
    shares = (baseline + _PSEUDO_EVENTS / len(baseline)) / (m + _PSEUDO_EVENTS)
    p, r = baseline.cumsum(), current.cumsum()
    trend = float((evidence(p, r, m, n) * (r * m < p * n)).max())
    trust = trend**4 / (trend**4 + _HALF_TRUSTED_TREND**4)
    known = min(m, n)  # the scarcer side limits what can be told
    seen, expected = current * known / max(n, 1) + 1, shares * known + 1  # Laplace
    own, rising = seen / expected, _rising_ratios(seen, expected) ** trust
    error = np.sqrt(1 / seen + 1 / expected)
    stands_alone = (np.abs(np.log(own / rising)) > _DISPROVED * error) | (error < _PRECISE)
    factors = np.where(stands_alone, own, rising * _TIE_BREAK ** np.arange(len(own)))
    return shares, factors / (shares @ factors)


def _rising_ratios(seen: Floats, expected: Floats) -> Floats:
    """Isotonic regression of seen / expected, by pooling adjacent violators."""
    pools: list[tuple[float, float, int]] = []
    for top, bottom in zip(seen.tolist(), expected.tolist(), strict=True):
        pool = top, bottom, 1
        while pools and pools[-1][0] * pool[1] > pool[0] * pools[-1][1]:
            lower = pools.pop()
            pool = pool[0] + lower[0], pool[1] + lower[1], pool[2] + lower[2]
        pools.append(pool)
    tops, bottoms, sizes = np.array(pools).T
    return np.repeat(tops / bottoms, sizes.astype(int))

"""The weak learner: given the events of one state, find a test that tells R from P there."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np

from monitor.arrays import Floats, Ints, Mask
from monitor.events.columns import Events
from monitor.events.conditions import Conditions, select
from monitor.partition.features import ODDITY, Features, fit_features
from monitor.partition.hyperplanes import Hyperplane, best_hyperplane
from monitor.partition.settings import Effort
from monitor.subgroups.bins import Binned, NumericBins, bin_events
from monitor.subgroups.cuts import (
    THRESHOLD_COST,
    Cut,
    Cuts,
    all_hold,
    best_cuts,
    candidate_cuts,
    conditions_of,
    search_cost,
    within,
)
from monitor.subgroups.gtest import evidence
from monitor.subgroups.pairs import Pairs, pivots

_SPLIT_EVIDENCE = 3.5
"""The nats that a split needs once its search is paid for. Scores can bear a looser test than
alerts: a needless split moves a few scores a little, and a missing one hides an anomaly."""
_IN_A_SMALL_STATE, _IN_A_FAR_STATE = 0.5, -1.5
"""The same where a change has been found already, so that more structure is likely."""
_FAR_WEIGHT = 30.0
_PLAINLY = 50.0
_PIVOTS = 32
_PROMISING_PAIR = 10.0
_FEWEST_FOR_PAIRS = 40
_ODD_SHARE = 0.45
_FEWEST_ODD = 4


@dataclass(frozen=True, eq=False)
class Test:
    """A member of the class, and which of a state's events meet it."""

    question: Conditions | Hyperplane
    baseline: Mask
    current: Mask

    @property
    def divergence(self) -> float:
        """KL(R || P) of the answer within the state."""
        p, r = ((np.count_nonzero(x) + 0.5) / (len(x) + 1) for x in (self.baseline, self.current))
        return float(r * math.log(r / p) + (1 - r) * math.log((1 - r) / (1 - p)))


@dataclass(frozen=True)
class Verdict:
    test: Test | None
    """The test that gains most KL divergence, if that gain is real and worth having."""
    gap: float
    """The largest |R(C|S) - P(C|S)| that the learner saw."""


class WeakLearner(Protocol):
    def examine(self, baseline_rows: Ints, current_rows: Ints) -> Verdict:
        """Search the state that holds these rows of each sample."""

    def odder_part(self, baseline_rows: Ints, current_rows: Ints) -> Test | None:
        """A test for the oddest events of a state, if the learner has a notion of oddity."""


class HistogramLearner:
    """Searches cuts of a field or feature, pairs of them, a hyperplane and the given subgroups."""

    def __init__(
        self,
        baseline: Events,
        current: Events,
        binned: Binned,
        subgroups: Sequence[Conditions],
        alpha: float,
        effort: Effort,
    ) -> None:
        # By Pinsker's inequality every gap above alpha has this much divergence. So has a small
        # group that grew tenfold, which the paper's rule on the gap alone would miss.
        self._least_divergence = 2 * alpha**2
        self._binned = binned
        self._subgroups = [Test(c, select(c, baseline), select(c, current)) for c in subgroups]
        numeric = tuple(
            bins.field
            for bins in self._binned.fields
            if isinstance(bins, NumericBins) and len(bins.edges)
        )
        self.features: Features | None = None
        if effort.features and len(numeric) > 1:
            self.features, self._points, derived = fit_features(numeric, baseline, current)
            self._binned = self._binned.joined(bin_events(*derived))

    def examine(self, baseline_rows: Ints, current_rows: Ints) -> Verdict:
        state = self._binned.take(baseline_rows, current_rows)
        m, n = state.sizes
        if not m or not n:
            return Verdict(None, 0.0)
        merit = partial(evidence, m=m, n=n)
        candidates = candidate_cuts(state, n / m)
        gap = max((_gap(group.baseline / m, group.current / n) for group in candidates), default=0)
        leads = best_cuts(candidates, merit, count=8)
        found: list[Cuts] = [(cut,) for _, cut in leads[:1]]
        if min(m, n) >= _FEWEST_FOR_PAIRS and not any(self._is_plain(c, state) for c in found):
            pairs = Pairs(state, pivots(state, (cut for _, cut in leads), _PIVOTS))
            gap = max(gap, _gap(pairs.baseline / m, pairs.current / n))
            found += [_sharpen(pair, state) for pair in pairs.best(merit, 1, above=_PROMISING_PAIR)]

        options = [(_test(cuts, state), search_cost(cuts, len(state.fields))) for cuts in found]
        if self.features:
            p, r = (
                points if len(rows) == points.shape[1] else points.take(rows, axis=1)
                for points, rows in zip(self._points, (baseline_rows, current_rows), strict=True)
            )
            if hyperplane := best_hyperplane(p, r):
                options.append(
                    (
                        Test(hyperplane, hyperplane.holds(p), hyperplane.holds(r)),
                        THRESHOLD_COST + len(p),
                    )
                )
        for whole in self._subgroups:
            test = Test(whole.question, whole.baseline[baseline_rows], whole.current[current_rows])
            options.append((test, math.log(len(self._subgroups))))
            gap = max(gap, abs(float(test.baseline.mean() - test.current.mean())))
        options = [option for option in options if option[0].divergence >= self._least_divergence]
        net = [_strength(test) - cost for test, cost in options]
        real = net and max(net) > self._hurdle(m, n)
        return Verdict(options[int(np.argmax(net))][0] if real else None, gap)

    def odder_part(self, baseline_rows: Ints, current_rows: Ints) -> Test | None:
        if self.features is None or min(len(baseline_rows), len(current_rows)) == 0:
            return None
        field = [bins.field for bins in self._binned.fields].index(ODDITY)
        bins = self._binned.fields[field]
        p, r = (
            self._binned.baseline[field][baseline_rows],
            self._binned.current[field][current_rows],
        )
        running = np.bincount(r).cumsum()
        last_usual = int(np.searchsorted(running, (1 - _ODD_SHARE) * len(r)))
        if len(r) - running[last_usual] < _FEWEST_ODD:
            return None
        cut = Cut(field, range(last_usual + 1, len(bins)), 0.0)
        return Test(cut.conditions(self._binned), p > last_usual, r > last_usual)

    def _hurdle(self, m: int, n: int) -> float:
        all_m, all_n = self._binned.sizes
        far = not 1 / _FAR_WEIGHT < (n / all_n) / (m / all_m) < _FAR_WEIGHT
        if far and evidence(m, n, all_m, all_n) > _PLAINLY:
            return _IN_A_FAR_STATE
        return _IN_A_SMALL_STATE if 2 * m < all_m else _SPLIT_EVIDENCE

    def _is_plain(self, cuts: Cuts, state: Binned) -> bool:
        """Whether one cut is so clearly worth a split that the search for pairs can wait."""
        test, cost = _test(cuts, state), search_cost(cuts, len(state.fields))
        return _strength(test) > 2 * cost + 10 and test.divergence >= self._least_divergence


def _gap(baseline: Floats, current: Floats) -> float:
    return float(np.abs(baseline - current).max(initial=0.0))


def _test(cuts: Cuts, state: Binned) -> Test:
    masks = all_hold(cuts, state.baseline), all_hold(cuts, state.current)
    return Test(conditions_of(cuts, state), *masks)


def _strength(test: Test) -> float:
    p, r = np.count_nonzero(test.baseline), np.count_nonzero(test.current)
    return float(evidence(p, r, len(test.baseline), len(test.current)))


def _sharpen(pair: Cuts, state: Binned) -> Cuts:
    """Choose each cut of a promising pair afresh, given the other."""
    m, n = state.sizes
    kept, replaced = pair
    for _ in pair:
        candidates = candidate_cuts(within((kept,), state), n / m)
        best = best_cuts(candidates, partial(evidence, m=m, n=n), skip=[kept.field])
        kept, replaced = (best[0][1] if best else replaced), kept
    return kept, replaced

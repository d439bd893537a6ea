"""The algorithm of section 5: Split while the weak learner finds a test, Merge to stay narrow."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import count

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.partition.learner import Test, WeakLearner
from monitor.partition.program import Merge, Split
from monitor.partition.settings import Effort, PartitionSettings
from monitor.partition.weights import smoothed_masses

_ROUNDS_PER_WIDTH, _EVENTS_PER_ROUND, _FEWEST_ROUNDS = 5, 80, 12
"""These bound the time of a fit. The paper's bound on rounds is astronomical."""
_FEWEST_TO_CALIBRATE = 100
"""Stands in for the paper's beta/4m: with fewer events on a side, a gap is only noise."""


@dataclass(eq=False)
class State:
    node: int
    baseline: Ints
    current: Ints
    """Its rows in each sample."""
    pieces: int = 1
    test: Test | None = None
    gain: float = 0.0
    """What splitting by `test` adds to KL(Q || P)."""
    gap: float = 0.0


def merge_groups(weights: Floats, width: int) -> tuple[Ints, float]:
    """Group weights into at most `width` geometric scales. Returns each one's group, and delta.

    Weights in a group differ by a factor of at most exp(delta), so merging them loses at most
    delta of KL divergence (the paper's lemma on Merge).
    """
    logs = np.log(weights) - np.log(weights.min())
    delta = float(logs.max()) / width * (1 + 1e-9) + 1e-12
    return (logs / delta).astype(int), delta


class Multicalibration:
    """One run. Afterwards `regular`, `t0` and `t1` hold the states, and `moves` lead to them."""

    def __init__(
        self, learner: WeakLearner, m: int, n: int, settings: PartitionSettings, effort: Effort
    ) -> None:
        self._learner, self._m, self._n, self._settings = learner, m, n, settings
        self._effort = effort
        self._nodes = count()
        self.moves: list[Split | Merge] = []
        self.regular: list[State] = []
        self.t0: list[State] = []
        self.t1: list[State] = []

        self._place(State(next(self._nodes), np.arange(m), np.arange(n)))
        affordable = max(_FEWEST_ROUNDS, min(m, n) // _EVENTS_PER_ROUND)
        for _ in range(
            min(_ROUNDS_PER_WIDTH * settings.width, affordable, effort.rounds or affordable)
        ):
            if self.converged:
                break
            if len(self.regular) >= 2 * settings.width:
                self._merge()
            else:
                self._split(max(self.regular, key=lambda state: state.gain))
        self.t0 = [self._union(self.t0)] if self.t0 else []
        self.t1 = [self._union(self.t1)] if self.t1 else []

    @property
    def converged(self) -> bool:
        return not any(state.test for state in self.regular)

    @property
    def calibration_error(self) -> float:
        sizable = (
            s for s in self.regular if min(len(s.baseline), len(s.current)) >= _FEWEST_TO_CALIBRATE
        )
        return max((state.gap for state in sizable), default=0.0)

    def graded(self) -> list[list[State]]:
        """Split each regular state into grades of rising oddity, as far as the width allows.

        A few anomalies are too few for a significant split. Grades rank them all the same.
        """
        ladders = {state: [state] for state in self.regular}
        spare = int(2 * self._settings.width * self._effort.fill) - len(ladders)
        for state in sorted(self.regular, key=lambda state: -len(state.current)):
            ladder = ladders[state]
            while spare > 0 and (
                test := self._learner.odder_part(ladder[-1].baseline, ladder[-1].current)
            ):
                ladder += reversed(self._parts(ladder.pop(), test))
                spare -= 1
        return list(ladders.values())

    def _split(self, state: State) -> None:
        assert state.test is not None
        self.regular.remove(state)
        for part in self._parts(state, state.test):
            self._place(part)

    def _parts(self, state: State, test: Test) -> tuple[State, State]:
        inside, outside = (
            State(next(self._nodes), state.baseline.compress(p), state.current.compress(r))
            for p, r in ((test.baseline, test.current), (~test.baseline, ~test.current))
        )
        self.moves.append(Split(state.node, test.question, inside.node, outside.node))
        return inside, outside

    def _merge(self) -> None:
        states, self.regular = self.regular, []
        groups, _ = merge_groups(np.array([*map(self._weight, states)]), self._settings.width)
        for group in np.unique(groups):
            members = [states[i] for i in np.flatnonzero(groups == group)]
            if len(members) == 1:
                self.regular += members
            else:
                self._place(self._union(members))

    def _union(self, states: list[State]) -> State:
        if len(states) == 1:
            return states[0]
        union = State(
            next(self._nodes),
            np.sort(np.concatenate([state.baseline for state in states])),
            np.sort(np.concatenate([state.current for state in states])),
            sum(state.pieces for state in states),
        )
        self.moves.append(Merge(tuple(state.node for state in states), union.node))
        return union

    def _place(self, state: State) -> None:
        """File a new state by its weight, and ask the learner about a regular one."""
        weight, beta = self._weight(state), self._settings.beta
        if weight >= 2 / beta:
            self.t0.append(state)
        elif weight <= beta / 2:
            self.t1.append(state)
        else:
            self.regular.append(state)
            verdict = self._learner.examine(state.baseline, state.current)
            state.gap = verdict.gap
            if verdict.test:
                state.test = verdict.test
                state.gain = verdict.test.divergence * len(state.current) / self._n

    def _weight(self, state: State) -> float:
        counts = len(state.baseline), len(state.current), state.pieces
        p, r = smoothed_masses(*counts, self._m, self._n)
        return float(r / p)

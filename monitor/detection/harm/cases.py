"""Events, each with whether it went badly and the chance that it had of doing so."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from monitor.arrays import Floats, Mask, Rows
from monitor.detection.witnesses import Marked
from monitor.events.columns import unmasked

_LARGEST_SIZE = 5.0
"""Some 150 times as far as the limit. A timeout beyond that says no more."""


@dataclass(frozen=True, eq=False)
class Cases:
    """One outcome on some events. A rate has one grade of bad, and a number has two.

    The arrays of grades are (grades, events).
    """

    marked: Marked
    weights: Floats
    """How many events each row counts as. 0 where the outcome cannot be judged."""
    bad: Mask
    chance: Floats
    values: Floats | None = None
    typical: Floats | None = None
    limit: Floats | None = None
    """For a number: its values, and the median and the first limit of each event's own kind."""

    def take(self, rows: Rows) -> Cases:
        rows = unmasked(rows)
        numbers = (None if a is None else a[rows] for a in (self.values, self.typical, self.limit))
        bad, chance = self.bad[:, rows], self.chance[:, rows]
        return Cases(self.marked.take(rows), self.weights[rows], bad, chance, *numbers)

    def without(self, rows: Mask) -> Cases:
        """The same events, of which these no longer count."""
        return replace(self, weights=self.weights * ~rows)

    @cached_property
    def observed(self) -> Floats:
        return self.weights * self.bad / self._design_effect

    @cached_property
    def expected(self) -> Floats:
        return self.weights * self.chance / self._design_effect

    @property
    def sizes(self) -> Floats:
        """How far beyond its limit each value is, from 1 up, on a log scale. 0 for a good event."""
        assert self.values is not None and self.typical is not None and self.limit is not None
        spread = np.maximum(self.limit - self.typical, 1e-9)
        times = np.where(self.bad[0], (self.values - self.typical) / spread, 1)
        return np.asarray(
            self.bad[0] * (1 + np.minimum(np.log(np.maximum(times, 1)), _LARGEST_SIZE))
        )

    @cached_property
    def _design_effect(self) -> Floats:
        """Kish's: by how much sampling raises the variance of observed less expected."""
        rates = self.marked.rates
        if rates.max(initial=1) == 1:
            return np.ones((len(self.bad), 1))
        # The bad events are often kept at a rate of their own. One usual event steadies the mean.
        usual = (self.weights @ rates + 1) / (self.weights.sum() + 1)
        bad, expected = self.weights * self.bad, self.weights * self.chance
        of_bad = (bad @ rates + usual) / (bad.sum(axis=1) + 1)
        of_rest = (expected * self.chance) @ (rates - 1) / (expected.sum(axis=1) + 1e-12)
        return np.asarray(of_bad + of_rest)[:, None]

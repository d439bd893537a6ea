"""The window beside the baseline, with each subgroup's events and noise worked out once."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from monitor.arrays import Mask
from monitor.detection.history import History
from monitor.events.columns import Events
from monitor.events.conditions import Conditions, select


@dataclass(frozen=True, eq=False)
class Members:
    """Some of the baseline's events, and some of the window's."""

    baseline: Mask
    window: Mask

    def __and__(self, other: Members) -> Members:
        return Members(self.baseline & other.baseline, self.window & other.window)

    def __invert__(self) -> Members:
        return Members(~self.baseline, ~self.window)

    @property
    def counts(self) -> tuple[int, int]:
        return int(np.count_nonzero(self.baseline)), int(np.count_nonzero(self.window))


class TwoSamples:
    def __init__(self, history: History, window: Events) -> None:
        self.history, self.baseline, self.window = history, history.calm, window
        self._members: dict[Conditions, Members] = {}
        self._overdispersion: dict[Conditions, float] = {}

    def members(self, conditions: Conditions) -> Members:
        if conditions not in self._members:
            masks = select(conditions, self.baseline), select(conditions, self.window)
            self._members[conditions] = Members(*masks)
        return self._members[conditions]

    def overdispersion(self, conditions: Conditions) -> float:
        if conditions not in self._overdispersion:
            factor = self.history.overdispersion(conditions, self.window)
            self._overdispersion[conditions] = factor
        return self._overdispersion[conditions]

    def excess(self, conditions: Conditions) -> float:
        """How many more of the subgroup's events the window has than the baseline predicts."""
        p, r = self.members(conditions).counts
        return r - p * len(self.window) / len(self.baseline)

    def overlap(self, first: Conditions, second: Conditions) -> tuple[float, float]:
        """The events in both subgroups, as a share of those in either, and of the smaller one."""
        one, other = self.members(first), self.members(second)
        a, b, both = (sum(members.counts) for members in (one, other, one & other))
        return both / max(a + b - both, 1), both / max(min(a, b), 1)

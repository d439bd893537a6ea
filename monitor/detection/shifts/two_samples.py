"""The window beside the baseline, with each subgroup's events and noise worked out once."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from monitor.arrays import Ints, Mask
from monitor.detection.shifts.history import History
from monitor.detection.witnesses import Marked
from monitor.events.conditions import Conditions, select
from monitor.fields.roles import LEAST_CAP
from monitor.subgroups.gtest import evidence

TOP_ACTORS = 3
"""A finding must stand when its heaviest senders count once each. On real logs, three clients or
fewer were behind nine false findings in ten."""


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
    """The window is as long as one of so many `parts` of the history's blocks."""

    def __init__(self, history: History, baseline: Marked, window: Marked, parts: int = 1) -> None:
        self.history, self._marked, self._parts = history, (baseline, window), parts
        self.baseline, self.window = baseline.events, window.events
        self._members: dict[Conditions, Members] = {}
        self._overdispersion: dict[Conditions, float] = {}

    @property
    def is_brief(self) -> bool:
        """Whether the window is shorter than a block."""
        return self._parts > 1

    def members(self, conditions: Conditions) -> Members:
        if conditions not in self._members:
            if len(conditions) > 1:
                found = self.members(conditions[:-1]) & self.members(conditions[-1:])
            else:
                found = Members(select(conditions, self.baseline), select(conditions, self.window))
            self._members[conditions] = found
        return self._members[conditions]

    def overdispersion(self, conditions: Conditions) -> float:
        """What to divide its evidence by, for its history, for sampling, and for heavy senders."""
        if conditions not in self._overdispersion:
            self._overdispersion[conditions] = max(self.noise_factors(conditions))
        return self._overdispersion[conditions]

    def noise_factors(self, conditions: Conditions) -> Iterator[float]:
        """`overdispersion` is the largest of these. Most subgroups fail by the first."""
        if conditions in self._overdispersion:
            yield self._overdispersion[conditions]
            return
        n = len(self.window)
        share = int(np.count_nonzero(select(conditions, self.window))) / n
        yield from self.history.factors(conditions, share, n, 1)
        if self.is_brief:
            yield from self.history.factors(conditions, share, n, self._parts)
        if self._marked[1].roles.sender:
            yield self._by_senders(self.members(conditions))
        if self._marked[1].roles.sample_rate:
            yield self._design_effect(self.members(conditions))

    @cached_property
    def least_noise(self) -> float:
        """The factor for a subgroup that sticks to senders, whatever its history."""
        return _clumping(self._marked[1].senders) if self._marked[1].roles.sender else 1.0

    def _design_effect(self, members: Members) -> float:
        """Kish's. A sampled row that became several events is still one observation."""
        effects = []
        for marked, inside in zip(self._marked, (members.baseline, members.window), strict=True):
            copies, share = np.maximum(marked.rates, 1), inside.mean()
            of = [copies[m].mean() if m.any() else copies.mean() for m in (inside, ~inside)]
            effects.append(float((1 - share) * of[0] + share * of[1]))
        return max(effects)

    def _by_senders(self, members: Members) -> float:
        """A sender's events come and go together, and the heaviest senders count only once."""
        baseline, window = self._marked
        (p, r), m, n = members.counts, len(baseline), len(window)
        if is_surge := r * m > p * n:
            senders = window.senders[members.window]
            rest, clumping = (p, r - _repeats(senders)), _clumping(senders)
        else:
            clumping = self.least_noise
            rest = p - _repeats(baseline.senders[members.baseline]), r
        left = evidence(*rest, m, n) if is_surge == (rest[1] * m > rest[0] * n) else 0.0
        return max(clumping, float(evidence(p, r, m, n) / max(left, 1e-3)))

    def excess(self, conditions: Conditions) -> float:
        """How many more of the subgroup's events the window has than the baseline predicts."""
        p, r = self.members(conditions).counts
        return r - p * len(self.window) / len(self.baseline)

    def overlap(self, first: Conditions, second: Conditions) -> tuple[float, float]:
        """The events in both subgroups, as a share of those in either, and of the smaller one."""
        one, other = self.members(first), self.members(second)
        a, b, both = (sum(members.counts) for members in (one, other, one & other))
        return both / max(a + b - both, 1), both / max(min(a, b), 1)


def _repeats(senders: Ints) -> int:
    """The events of the heaviest senders, past the first of each."""
    counts = np.sort(np.bincount(senders + 1)[1:])[-TOP_ACTORS:]
    return int(np.maximum(counts - 1, 0).sum())


def _clumping(senders: Ints) -> float:
    """The design effect of cluster sampling. Past the cap, senders are regulars and not visits."""
    counts = np.bincount(senders + 1)[1:]
    return min(1 + float(counts @ (counts - 1)) / max(len(senders), 1), LEAST_CAP)

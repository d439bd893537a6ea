"""The stream's refit: a whole fit now and then, and a recount with a few new Splits in between.

A real window always differs from its baseline, so a fit would run long at every step. But most of
a window was there a step ago, and the same states, counted again, score the next events as well.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from monitor.arrays import Ints, Mask, Snapshot
from monitor.events.columns import Events
from monitor.events.conditions import Conditions, select
from monitor.partition.fit import fit_events
from monitor.partition.partition import UNIFORM, Partition, program_of
from monitor.partition.recount import REAL, Recount
from monitor.partition.rows import spread
from monitor.partition.settings import Effort, PartitionSettings
from monitor.subgroups.bins import Binned, NumericBins
from monitor.subgroups.cuts import THRESHOLD_COST
from monitor.subgroups.gtest import evidence

_EFFORT = Effort(
    rounds=8,
    fill=0.75,
    trees=12,
    prototypes=48,
    clusters=0,
    indicators=16,
    events=6_000,
    exact=False,
)
"""About 50 ms on ten fields. A quarter of the states is left for the Splits that recounts add."""
_BARE_EFFORT = Effort(rounds=8, features=False)
"""For a stream that keeps changing. There a rough fit now scores better than a fine, old one."""
_EVENTS_TO_FIT = 12_000
"""Of each sample. A subgroup of 0.5% then has 60 events, and a weight good to about an eighth."""
_EVENTS_TO_RECOUNT = 4_000
"""The same for a recount that has to run the model: 3 ms. Subgroups under watch double it."""
_STEP_SHARE = 4
"""A long step affords more: either sample may have one event for this many of the step's."""
_EVENTS_PER_FIT, _WINDOWS_PER_FIT, _MOST_STEPS_PER_FIT = 100_000, 8, 50
"""The long-run pace of whole fits. At this one they take under a tenth of a stream's time."""
_BARE_PRICE = 0.3
"""What a fit with no model takes of a whole fit's time."""
_MOST_SAVED, _RESERVE = 6.0, 2.0
"""Whole fits that may be saved up. Two are kept for a change: its onset, and its end."""
_LONGEST_WAIT = 128
"""Steps between fits that no change calls for, which only follow the baseline as it rolls."""
_CALM_WEIGHT = 1.25
"""Weights within this factor of 1 say that nothing changed."""
_STEADY_STEPS = 4
"""While the window stays as it was, the weights are recounted only once in so many steps."""


@dataclass
class Refitter:
    """Gives the partition for the next step. It counts its work, and never reads a clock."""

    settings: PartitionSettings
    saved: float = _MOST_SAVED
    """How many whole fits it can afford now."""
    steps: int = 0
    moved: bool = True
    """Whether the window changed at the step before."""

    def refit(
        self,
        serving: Partition,
        baseline: Events,
        window: Events,
        binned: Binned,
        subgroups: Sequence[Conditions],
        fresh: int,
    ) -> Partition:
        """`fresh` of the window's events are new in this step. `subgroups` are under watch."""
        earned = fresh / max(_EVENTS_PER_FIT, _WINDOWS_PER_FIT * len(window))
        self.saved = min(self.saved + max(earned, 1 / _MOST_STEPS_PER_FIT), _MOST_SAVED)
        step = _Step(baseline, window, binned, subgroups, fresh, self.settings)
        self.steps += 1
        # At first the window is still filling, so the wait doubles from one step.
        is_due = self.steps.bit_count() == 1 or self.steps % _LONGEST_WAIT == 0
        if is_due and self.saved >= 1 + _RESERVE:
            self.saved -= 1
            return step.fit(_EFFORT)

        if not program_of(serving).fields <= {*baseline.columns}:
            serving = UNIFORM
        was_calm = _is_calm(serving)
        moved = step.differs_from_baseline() if was_calm else step.has_moved_on()
        # The last of a change leaves the window one step after the window last showed it.
        is_steady, self.moved = not moved and (was_calm or not self.moved), moved
        if is_steady and self.steps % _STEADY_STEPS:
            return serving
        recount = step.recount(serving)
        missed, surprising = recount.missed_cuts(), recount.is_surprising()
        ended = recount.is_obsolete()
        outdated = recount.split_off([*subgroups, *missed])
        recounted = recount.partition(converged=serving.converged and not missed)
        began = was_calm and (moved or not _is_calm(recounted))
        is_urgent = began or ended or outdated
        if (is_urgent or missed or surprising) and self.saved >= 1 + (0 if is_urgent else _RESERVE):
            self.saved -= 1
            return step.fit(_EFFORT)
        if recount.is_full or (outdated and self.saved >= _BARE_PRICE):
            self.saved = max(self.saved - _BARE_PRICE, 0.0)
            return step.fit(_BARE_EFFORT)
        return recounted

    def snapshot(self) -> Snapshot:
        return {name: value for name, value in vars(self).items() if name != "settings"}

    def restore(self, saved: Snapshot) -> None:
        vars(self).update(saved)


def _is_calm(partition: Partition) -> bool:
    weights = partition.state_weights
    return bool(weights.min() > 1 / _CALM_WEIGHT and weights.max() < _CALM_WEIGHT)


def _differ(binned: Binned, members: Sequence[tuple[Mask, Mask]]) -> bool:
    """Whether a cut of one field, or a subgroup with these members, has changed its share."""
    m, n = binned.sizes
    is_numeric = np.array([isinstance(bins, NumericBins) for bins in binned.fields], bool)
    of_cuts = [_plain_cuts(histogram, is_numeric) for histogram in binned.histograms]
    of_subgroups = [[[np.count_nonzero(mask)] for mask in masks] for masks in members]
    p, r = np.hstack([of_cuts, *of_subgroups])
    far = (r * m > _CALM_WEIGHT * n * p) | (p * n > _CALM_WEIGHT * m * r)
    cost = THRESHOLD_COST + math.log(max(len(binned.fields), 1))
    return bool(evidence(p[far], r[far], m, n).max(initial=0) > REAL + cost)


def _plain_cuts(histogram: Ints, is_numeric: Mask) -> Ints:
    """The events in each bin, and on either side of each threshold."""
    below = histogram[is_numeric, 1:].cumsum(axis=1)
    return np.concatenate([histogram, below, below[:, -1:] - below], axis=None)


@dataclass(frozen=True, eq=False)
class _Step:
    baseline: Events
    window: Events
    binned: Binned
    subgroups: Sequence[Conditions]
    fresh: int
    settings: PartitionSettings

    def fit(self, effort: Effort) -> Partition:
        baseline, window, binned = self._at_most(_EVENTS_TO_FIT)
        fitted = fit_events(baseline, window, self.settings, self.subgroups, binned, effort)
        if self.subgroups and not fitted.converged:  # its rounds may have gone to larger changes
            recount = self.recount(fitted)
            if recount.split_off(self.subgroups):
                return recount.partition(converged=False)
        return fitted

    def differs_from_baseline(self) -> bool:
        members = [(select(c, self.baseline), select(c, self.window)) for c in self.subgroups]
        return _differ(self.binned, members)

    def has_moved_on(self) -> bool:
        """Whether the latest step differs from the rest of the window, or is all of it."""
        is_fresh = np.arange(len(self.window))[::-1] < self.fresh
        if is_fresh.all() or not is_fresh.any():
            return True
        window = self.binned.samples[1]
        members = [
            (m[~is_fresh], m[is_fresh]) for m in (select(c, self.window) for c in self.subgroups)
        ]
        samples = window.only(~is_fresh), window.only(is_fresh)
        return _differ(Binned(self.binned.fields, samples), members)

    def recount(self, partition: Partition) -> Recount:
        most = _EVENTS_TO_FIT
        if program_of(partition).model:
            most = _EVENTS_TO_RECOUNT * (2 if self.subgroups else 1)
        return Recount(partition, *self._at_most(most), self.settings)

    def _at_most(self, most: int) -> tuple[Events, Events, Binned]:
        p, r = (spread(size, max(most, self.fresh // _STEP_SHARE)) for size in self.binned.sizes)
        return self.baseline.take(p), self.window.take(r), self.binned.take(p, r)

"""The stream's refit: a whole fit now and then, and a recount with a few new Splits in between.

A real window always differs from its baseline, so a fit would run long at every step. But most of
a window was there a step ago, and the same states, counted again, score the next events as well.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from monitor.arrays import Snapshot
from monitor.events.columns import Events
from monitor.events.conditions import Conditions
from monitor.partition.fit import fit_events
from monitor.partition.partition import UNIFORM, Partition
from monitor.partition.recount import Recount
from monitor.partition.rows import spread
from monitor.partition.settings import Effort, PartitionSettings
from monitor.subgroups.bins import Binned

_EFFORT = Effort(
    rounds=8,
    fill=0.75,
    trees=12,
    prototypes=96,
    clusters=0,
    indicators=16,
    events=8_000,
    exact=False,
)
"""About 70 ms on ten fields. A quarter of the states is left for the Splits that recounts add."""
_BARE_EFFORT = Effort(rounds=8, features=False)
"""For a stream that keeps changing. There a rough fit now scores better than a fine, old one."""
_EVENTS_TO_FIT = 12_000
"""Of each sample. A subgroup of 0.5% then has 60 events, and a weight good to about an eighth."""
_EVENTS_TO_RECOUNT = 4_000
"""The same for a recount that has to run the model: 3 ms. Subgroups under watch double it."""
_STEP_SHARE = 4
"""A long step affords more: either sample may have one event for this many of the step's."""
_EVENTS_PER_FIT, _WINDOWS_PER_FIT, _MOST_STEPS_PER_FIT = 50_000, 4, 25
"""The long-run pace of whole fits. At this one they take about as much time as the recounts."""
_BARE_PRICE = 0.3
"""What a fit with no model takes of a whole fit's time."""
_MOST_SAVED, _RESERVE = 6.0, 2.0
"""Whole fits that may be saved up. Two are kept for a change: its onset, and its end."""
_LONGEST_WAIT = 128
"""Steps between fits that no change calls for, which only follow the baseline as it rolls."""
_CALM_WEIGHT, _CALM_STEPS = 1.25, 4
"""Weights within this factor of 1 say that nothing changed. They are then recounted only once in
so many steps, unless a cut of one field says otherwise."""


@dataclass
class Refitter:
    """Gives the partition for the next step. It counts its work, and never reads a clock."""

    settings: PartitionSettings
    saved: float = _MOST_SAVED
    """How many whole fits it can afford now."""
    steps: int = 0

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

        if not serving._program.fields <= {*baseline.columns}:
            serving = UNIFORM
        was_calm = _is_calm(serving)
        is_calm = was_calm and step.looks_calm()
        if is_calm and self.steps % _CALM_STEPS:
            return serving

        recount = step.recount(serving)
        missed = recount.missed_cuts()
        stale = recount.is_surprising() or recount.is_obsolete()
        outdated = recount.split_off([*subgroups, *missed])
        recounted = recount.partition(converged=serving.converged and not missed)
        began = was_calm and not (is_calm and _is_calm(recounted))
        if (began or missed or stale or outdated) and self.saved >= 1:
            self.saved -= 1
            return step.fit(_EFFORT)
        if recount.is_full or (outdated and self.saved >= _BARE_PRICE):
            self.saved = max(self.saved - _BARE_PRICE, 0.0)
            return step.fit(_BARE_EFFORT)
        return recounted

    def snapshot(self) -> Snapshot:
        return {"saved": self.saved, "steps": self.steps}

    def restore(self, saved: Snapshot) -> None:
        self.saved, self.steps = saved.get("saved", _MOST_SAVED), saved.get("steps", 0)


def _is_calm(partition: Partition) -> bool:
    weights = partition.state_weights
    return bool(weights.min() > 1 / _CALM_WEIGHT and weights.max() < _CALM_WEIGHT)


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

    def looks_calm(self) -> bool:
        """Whether no cut or subgroup changed. With no model to run, it can count more events."""
        recount = self.recount(UNIFORM)
        return not recount.missed_cuts() and not recount.split_off(self.subgroups)

    def recount(self, partition: Partition) -> Recount:
        most = _EVENTS_TO_FIT
        if partition._program.model:
            most = _EVENTS_TO_RECOUNT * (2 if self.subgroups else 1)
        return Recount(partition, *self._at_most(most), self.settings)

    def _at_most(self, most: int) -> tuple[Events, Events, Binned]:
        p, r = (spread(size, max(most, self.fresh // _STEP_SHARE)) for size in self.binned.sizes)
        return self.baseline.take(p), self.window.take(r), self.binned.take(p, r)

"""The stream's refit: a whole fit now and then, and a recount with a few new Splits in between.

A real window always differs from its baseline, so a fit would run long at every step. But most of
a window was there a step ago, and the same states, counted again, score the next events as well.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from monitor.arrays import Ints, Snapshot
from monitor.events.columns import Events
from monitor.events.conditions import Conditions
from monitor.partition.fit import fit_events
from monitor.partition.partition import UNIFORM, Partition
from monitor.partition.recount import Recount
from monitor.partition.settings import Effort, PartitionSettings
from monitor.subgroups.bins import Binned

_EFFORT = Effort(rounds=10, fill=0.75)
"""On the flights, more rounds gain nothing on the next step. The last states are left to Splits
that a recount adds."""
_MOST_EVENTS = 20_000
"""Of each sample. A subgroup of 0.5% then has 100 events, and a weight good to a tenth."""
_MOST_EVENTS_WITH_FEATURES = 8_000
"""The same for a recount that has to work out derived features, which cost several times more."""
_WINDOWS_PER_FIT, _MOST_STEPS_PER_FIT = 2, 10
"""The long-run pace of whole fits. At this one they take about as much time as the recounts."""
_MOST_SAVED, _RESERVE = 8.0, 3.0
"""Whole fits that calm steps may save up, and how many of them are kept for a change."""


@dataclass
class Refitter:
    """Gives the partition for the next step. It counts its work, and never reads a clock."""

    settings: PartitionSettings
    saved: float = _MOST_SAVED
    """How many whole fits it can afford now."""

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
        earned = max(fresh / len(window) / _WINDOWS_PER_FIT, 1 / _MOST_STEPS_PER_FIT)
        self.saved = min(self.saved + earned, _MOST_SAVED)
        samples = baseline, window, binned
        if self.saved < 1 + _RESERVE:
            usable = serving._program.fields <= {*baseline.columns}
            recount = self._recount(serving if usable else UNIFORM, *samples)
            missed = recount.missed_cuts()
            changed = recount.split_off([*subgroups, *missed]) or bool(missed)
            if not (recount.is_full or (changed and self.saved >= 1)):
                return recount.partition(converged=serving.converged and not changed)

        self.saved = max(self.saved - 1, 0.0)
        p, r, codes = _at_most(_MOST_EVENTS, *samples)
        fitted = fit_events(p, r, self.settings, subgroups, codes, _EFFORT)
        if subgroups and not fitted.converged:  # its few rounds may have gone to larger changes
            recount = self._recount(fitted, *samples)
            if recount.split_off(subgroups):
                return recount.partition(converged=False)
        return fitted

    def _recount(
        self, partition: Partition, baseline: Events, window: Events, binned: Binned
    ) -> Recount:
        most = _MOST_EVENTS_WITH_FEATURES if partition._program.features else _MOST_EVENTS
        return Recount(partition, *_at_most(most, baseline, window, binned), self.settings)

    def snapshot(self) -> Snapshot:
        return {"saved": self.saved}

    def restore(self, saved: Snapshot) -> None:
        self.saved = saved.get("saved", _MOST_SAVED)


def _at_most(
    most: int, baseline: Events, window: Events, binned: Binned
) -> tuple[Events, Events, Binned]:
    p, r = (_spread(len(events), most) for events in (baseline, window))
    return baseline.take(p), window.take(r), binned.take(p, r)


def _spread(size: int, most: int) -> Ints:
    """Rows from all over a sample. Unlike a stride, they fall in step with no pattern in it."""
    if size <= most:
        return np.arange(size)
    jitter = np.arange(most) * (5**0.5 - 1) / 2 % 1
    starts = np.arange(most + 1) * size // most
    return np.asarray(starts[:-1] + (jitter * np.diff(starts)).astype(int))

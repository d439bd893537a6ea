"""Bring a partition up to date without a fit: count its states again, and split off what is new."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from monitor.arrays import Floats, Ints, Mask
from monitor.events.columns import Events
from monitor.events.conditions import Conditions, select
from monitor.partition.partition import Partition, in_order, program_of
from monitor.partition.program import Split
from monitor.partition.settings import PartitionSettings
from monitor.partition.weights import surprise, weigh
from monitor.subgroups.bins import Binned
from monitor.subgroups.candidates import CutTable, candidate_cuts
from monitor.subgroups.coded import BINS
from monitor.subgroups.cuts import Histograms
from monitor.subgroups.gtest import evidence

REAL = 7.0
"""In nats, once a search is paid for: chance gets there about once in a thousand steps."""
_MOST_CUTS = 3
"""A subgroup has at most this many conditions, so as many cuts cover one new incident."""


class Recount:
    """The states of two new samples under an old program."""

    def __init__(
        self,
        partition: Partition,
        baseline: Events,
        current: Events,
        binned: Binned,
        settings: PartitionSettings,
    ) -> None:
        self._before, self._binned, self._settings = partition, binned, settings
        self._program = program_of(partition)
        self._samples = baseline, current
        self._states = [self._program.run(events).astype(np.intp) for events in self._samples]

    @property
    def is_full(self) -> bool:
        return len(self._program.ends) >= 2 * self._settings.width

    def is_surprising(self) -> bool:
        """Whether the weights have changed by more than chance explains."""
        return self._disproves(self._before.state_weights)

    def is_obsolete(self) -> bool:
        """Whether the program cuts fields for a change that has since ended."""
        cuts = any(isinstance(step, Split) for step in self._program.steps)
        return cuts and not self._disproves(np.ones(len(self._program.ends)))

    def missed_cuts(self) -> list[Conditions]:
        """Cuts of one field that tell R from P within the states, by the Mantel-Haenszel test.

        Each event is weighted by the other sample's share of its state. That evens out the
        states, and one search then stands for a search of each.
        """
        p, r = self._counts()
        shares = [2 * other / np.maximum(p + r, 1) for other in (r, p)]
        total = float(shares[0] @ p)
        baseline, current = (
            _histogram(sample.codes, share.take(states))
            for sample, share, states in zip(
                self._binned.samples, shares, self._states, strict=True
            )
        )
        evened = Histograms(self._binned.fields, (baseline, current))
        cuts = CutTable(candidate_cuts(evened, 1.0)).best(
            lambda p, r: evidence(p, r, total, total), _MOST_CUTS
        )
        needed = REAL + math.log(max(len(evened.fields), 1))
        return [cut.conditions(self._binned) for net, cut in cuts if net > needed]

    def split_off(self, subgroups: Sequence[Conditions]) -> bool:
        """Give a state of its own to each subgroup, or its complement, where that really gains.

        The Split goes before the whole program, so it is one move however many states it cuts.
        """
        members = {c: [select(c, events) for events in self._samples] for c in subgroups}
        before = len(self._program.ends)
        while members and not self.is_full:
            gains = {conditions: self._gain(masks) for conditions, masks in members.items()}
            best = max(gains, key=gains.__getitem__)
            gain, answer = gains[best]
            if gain <= REAL:
                break
            for states, mask in zip(self._states, members.pop(best), strict=True):
                states[mask == answer] = len(self._program.ends)
            self._program = self._program.behind(best, answer)
            members = {c: masks for c, masks in members.items() if gains[c][0] > REAL}
        return len(self._program.ends) > before

    def partition(self, converged: bool) -> Partition:
        p, r = self._counts()
        mass, weights = weigh(self._program, p, r)
        # A state stays exceptional only while its weight is.
        beta, t0, t1 = self._settings.beta, self._before.t0, self._before.t1
        t0 = t0 if t0 is not None and weights[t0] >= 2 / beta else None
        t1 = t1 if t1 is not None and weights[t1] <= beta / 2 else None
        error, fields = self._before.calibration_error, tuple(self._samples[0].columns)
        return in_order(Partition(self._program, weights, mass, t0, t1, error, converged, fields))

    def _disproves(self, weights: Floats) -> bool:
        p, r = self._counts()
        return surprise(p, r, weights) > REAL + math.log(len(weights))

    def _counts(self) -> Ints:
        """Of shape (2, states): the baseline's, then the current."""
        return np.array([np.bincount(s, minlength=len(self._program.ends)) for s in self._states])

    def _gain(self, masks: Sequence[Mask]) -> tuple[float, bool]:
        """The most log likelihood that splitting off one side of a test adds, and which side."""
        size = len(self._program.ends)
        counts = np.array(
            [
                np.bincount(states + size * mask, minlength=2 * size).reshape(2, size)
                for states, mask in zip(self._states, masks, strict=True)
            ]
        )
        before = _likelihood(counts.sum(axis=1))
        outside, inside = counts[:, 0], counts[:, 1]
        return max(
            (_likelihood(np.column_stack([rest, part.sum(axis=1)])) - before, answer)
            for answer, part, rest in ((True, inside, outside), (False, outside, inside))
        )


def _histogram(codes: Ints, weights: Floats) -> Floats:
    return np.array([np.bincount(row, weights, BINS) for row in codes], float).reshape(-1, BINS)


def _likelihood(counts: Ints) -> float:
    """Of which sample each event is from, given its state."""
    shares = np.maximum(counts, 1) / np.maximum(counts.sum(axis=0), 1)
    return float((counts * np.log(shares)).sum())

"""The two samples as single events, which is how the search and the partition take them."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from monitor.detection.finding import Finding, Shift
from monitor.detection.shifts.history import History
from monitor.detection.shifts.rule import Rule
from monitor.detection.shifts.two_samples import TwoSamples
from monitor.detection.witnesses import Marked
from monitor.engine.samples.window import View
from monitor.partition.sandwich import UNSEEN
from monitor.subgroups.bins import Binned


class Units:
    """`window` has the events of the `view`. Fields that are set `aside` are not binned."""

    def __init__(
        self, history: History, window: Marked, view: View, aside: Collection[str], most: int
    ) -> None:
        fresh, panes = view.fresh, view.panes
        if window.roles.weighted:
            rows, window = window.as_events(most)
            fresh, panes = fresh[rows], {}
        self.history, self.window, self.fresh = history, window, fresh
        self.all = TwoSamples(history, history.calm, window)
        """Every event, for the scores and for the counts that people read."""
        self.binned = history.binner.bin(window.events, {*aside, *window.roles.unsearched}, panes)

    def witnesses(self, steps: int = 1) -> tuple[TwoSamples, Binned]:
        """The events that count as evidence: of the window, or the last of its so many `steps`."""
        counted = self.window.within_cap & (self.fresh | (steps == 1))
        baseline = self.history.calm_witnesses
        if baseline is self.history.calm and counted.all() and steps == 1:
            return self.all, self.binned
        samples = TwoSamples(self.history, baseline, self.window.take(counted), steps)
        return samples, self.binned.only(self.history.calm.within_cap, counted)

    def in_stream_counts(self, finding: Finding, count: int, latest: bool = False) -> Finding:
        """The finding with every event counted, in a window of `count` or in its `latest` step."""
        members = self.all.members(finding.conditions)
        rows = self.fresh | (not latest)
        p, r = members.counts[0], int(np.count_nonzero(members.window & rows))
        scale = count / len(self.window)
        expected = max(p, UNSEEN) * int(np.count_nonzero(rows)) / len(self.all.baseline)
        if (r > expected) != (finding.direction == "surge") and r and finding.ratio:
            expected = r / finding.ratio  # one actor's events hide it
        ratio = r / expected
        stretch = ratio / finding.ratio if finding.ratio else 1.0
        low, high = finding.ratio_low * stretch, max(finding.ratio_high * stretch, ratio)
        numbers = ratio, min(low, ratio), high, round(r * scale), expected * scale
        return Finding(finding.subgroup, finding.direction, finding.conditions, *numbers)

    def measured(self, shift: Shift, count: int) -> Finding:
        """A shift that needs no test, in a window of `count` events."""
        p, r = self.all.members(shift.conditions).counts
        rule = Rule(len(self.all.baseline), len(self.window), 1.0)
        low, high = rule.interval(p, r, 1.0)
        named = shift.subgroup, shift.direction, shift.conditions
        return self.in_stream_counts(Finding(*named, rule.ratio(p, r), low, high, r, 0.0), count)

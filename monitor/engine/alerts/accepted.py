"""Shifts that are normal now, though the baseline is still catching up with them."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

from monitor.arrays import Snapshot
from monitor.detection.finding import Shift
from monitor.detection.shifts.redundancy import likeness
from monitor.detection.shifts.two_samples import TwoSamples
from monitor.engine.samples.reference import Reference

CLEARLY = 3.0
"""In standard errors."""
_LEAST_SHARE = 1e-3
"""Stands in for the usual share of a subgroup that had no events, as `bounds.min_share` does."""


@dataclass
class Accepted:
    shift: Shift
    usual: float
    share: float
    """Of the subgroup: before the shift, and when that was accepted."""
    since_seq: int

    def snapshot(self) -> Snapshot:
        return vars(self) | {"shift": self.shift.snapshot()}

    @staticmethod
    def restore(saved: Snapshot) -> Accepted:
        return Accepted(**{**saved, "shift": Shift.restore(saved["shift"])})


def standing(
    shift: Shift,
    accepted: Iterable[Accepted],
    samples: TwoSamples,
    reference: Reference,
    bound: float,
) -> Literal["news", "accepted", "way back"]:
    """Whether a shift is only the level that was accepted, or the return from it."""
    for each in accepted:
        if not likeness(samples, replace(shift, direction=each.shift.direction), each.shift):
            continue
        share = samples.members(each.shift.conditions).counts[1] / len(samples.window)
        if shift.direction != each.shift.direction:
            if each.usual / bound <= share <= max(each.usual, _LEAST_SHARE) * bound:
                return "way back"
        elif reference.reaches_before(each.since_seq):
            noise = CLEARLY * math.sqrt(each.share / len(samples.window))
            lowest, highest = each.share / bound - noise, each.share * math.sqrt(bound) + noise
            if share <= highest if shift.direction == "surge" else share >= lowest:
                return "accepted"
    return "news"

"""Events as points: a row for each numeric field, then a row of 0 or 1 for each indicator."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from monitor.arrays import Floats
from monitor.events.columns import Events
from monitor.events.conditions import Condition, Conditions
from monitor.events.values import number_of
from monitor.subgroups.bins import MISSING, OTHER, Binned, CategoryBins, NumericBins
from monitor.subgroups.edges import sorted_sample

FARTHEST = 50.0
"""In standard deviations. A value is no odder for lying farther out, and squares stay small."""
_GRID = 2.0**16
"""Within FARTHEST, a float holds sums of hundreds of products on this grid without rounding."""
_WILD = 500
"""One value in this many, at each end, is left out of a field's mean and standard deviation."""
_RAREST = 0.005
"""The least share of events for an indicator. Rarer values are left to the cuts of one field."""
_MOST_LEVELS = 24
"""Of a scale in whole numbers, such as a rating or an hour. More are taken for codes."""
_CHUNK = 512
"""Events at a time, so that a matrix with a row for each prototype or test stays in the cache."""
_RUN = 16 * _CHUNK


def on_grid(values: Floats) -> Floats:
    """Rounded so that sums are exact. Their order varies with the batch, and scores must not."""
    return np.asarray(np.rint(values * _GRID) / _GRID)


def chunks(points: Floats) -> Iterator[Floats]:
    """Runs of the events, of which there is at least one."""
    return (points[:, i : i + _CHUNK] for i in range(0, max(points.shape[1], 1), _CHUNK))


def numbers_of(events: Events, fields: Sequence[str]) -> Floats:
    """Of shape (fields, events)."""
    rows = [events[field].as_numbers().values for field in fields]
    return np.array(rows, np.float64).reshape(len(fields), len(events))


def standardised(points: Floats, centre: Floats, scale: Floats) -> Floats:
    """In place, with missing values at the centre."""
    with np.errstate(over="ignore"):
        points -= centre[:, None]
        points /= scale[:, None]
    points[np.isnan(points)] = 0.0
    return np.clip(points, -FARTHEST, FARTHEST, out=points)


@dataclass(frozen=True, eq=False)
class Inputs:
    numeric: tuple[str, ...]
    centre: Floats
    scale: Floats
    indicators: Conditions

    def __len__(self) -> int:
        return len(self.numeric) + len(self.indicators)

    @property
    def fields(self) -> set[str]:
        return {*self.numeric, *(indicator.field for indicator in self.indicators)}

    def runs(self, events: Events) -> Iterator[Floats]:
        """The points of a few events at a time, as all may take far more room than the events."""
        for start in range(0, max(len(events), 1), _RUN):
            yield self.points(events.take(slice(start, start + _RUN)))

    def points(self, events: Events) -> Floats:
        """Of shape (inputs, events)."""
        numbers = on_grid(standardised(numbers_of(events, self.numeric), self.centre, self.scale))
        if not self.indicators:
            return numbers
        return np.vstack([numbers, [c.holds(events[c.field]) for c in self.indicators]])


def choose_inputs(baseline: Events, binned: Binned, most_indicators: int) -> Inputs:
    """Every field that is a scale, and the categories and gaps that part events most evenly.

    The choice does not look at which sample an event is from, so it flatters no fit.
    """
    numeric = tuple(b.field for b in binned.fields if _is_a_scale(b))
    locations = [_location(baseline[field].as_numbers().values) for field in numeric]
    centre, scale = np.array(locations).reshape(-1, 2).T
    evenness = {}
    for bins, counts in zip(binned.fields, np.add(*binned.histograms), strict=True):
        shares = np.minimum(counts, counts.sum() - counts) / max(counts.sum(), 1)
        evenness[Condition(bins.field, "missing")] = shares[MISSING]
        if isinstance(bins, CategoryBins):
            for name, share in zip(bins.names, shares[OTHER + 1 :].tolist(), strict=False):
                if share >= _RAREST:
                    evenness[Condition(bins.field, "in", (name,))] = share
    common = [condition for condition, share in evenness.items() if share >= _RAREST]
    common.sort(key=lambda condition: -evenness[condition])
    return Inputs(numeric, centre, scale, tuple(common[:most_indicators]))


def _is_a_scale(bins: NumericBins | CategoryBins) -> bool:
    """Numbers that vary. Categories such as 1 to 5, unlike 200 and 404, may have an order too."""
    if isinstance(bins, NumericBins):
        return len(bins.edges) > 0
    if not 1 < bins.distinct <= _MOST_LEVELS:
        return False
    levels = np.sort([*map(number_of, bins.names)])  # a word is NaN, and comes last
    return bool(levels[-1] <= levels[0] + 2 * bins.distinct)


def _location(values: Floats) -> tuple[float, float]:
    """A mean and a standard deviation that a few wild values cannot move."""
    rising = sorted_sample(values)
    trim = len(rising) // _WILD
    kept = np.clip(rising[trim : len(rising) - trim], -1e150, 1e150)  # their squares are finite
    return (float(kept.mean()), float(kept.std()) or 1.0) if len(kept) else (0.0, 1.0)

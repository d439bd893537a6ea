"""A negative binomial CUSUM chart for the whole stream, and for each value of each field.

A chart adds up each step's log likelihood ratio, and never falls below zero (Page, 1954). So it
needs no window: an onset is not diluted by calm events, and a small harm shows in the end.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import repeat

import numpy as np

from monitor.arrays import Floats, Snapshot
from monitor.detection.dispersion import excess_evidence
from monitor.detection.harm.cases import Cases
from monitor.detection.harm.norms import LASTING, LEVEL, WINDOW, Norms
from monitor.events.columns import Categories
from monitor.events.conditions import Condition, Conditions

_RATIOS = np.array([1.6, 4.0, 16.0])
"""The harms that each chart is tuned to. Any other is near enough to one of them."""
_MOST_CHARTS = 4_000
"""Bounds memory where values are ever new. A chart that stands at zero loses nothing by going."""
_MANY_VALUES = 200
"""In a step. Of more, as IDs have, a value gets its chart only with its first bad event."""
_WHOLE = ("", "")
_SUM, _STEPS, _OBSERVED, _EXPECTED = range(4)


@dataclass(frozen=True)
class Signal:
    """The chart that is nearest to an alarm."""

    conditions: Conditions
    grade: int
    evidence: float
    cost: float
    """The log of how many such charts there are."""
    steps: int
    """Since it last stood at zero, which is the likeliest onset."""


def log_likelihood_ratio(observed: Floats, usual: Floats, ratio: Floats, phi: Floats) -> Floats:
    """For a negative binomial count whose mean is `ratio` times the usual one."""
    spread = np.log1p((ratio - 1) * phi * usual / (1 + phi * usual))
    return np.asarray(observed * np.log(ratio) - (observed + 1 / phi) * spread)


class Charts:
    def __init__(self) -> None:
        self._rows: dict[tuple[str, str], int] = {}
        self._state: Floats = np.zeros((4, 0, 1, len(_RATIOS)))
        """For each chart, grade and ratio: the sum, its age, and counts that fade over a window."""

    def update(
        self, cases: Cases, fields: Sequence[str], norms: Norms, steps_per_window: float
    ) -> tuple[Signal, float]:
        """Take in one step. Also returns the strongest evidence of any chart's last window."""
        keys, counts, chart_norms, costs = self._tallies(cases, fields, norms)
        rows = np.array([self._rows.setdefault(key, len(self._rows)) for key in keys])
        if (added := len(self._rows) - self._state.shape[1]) > 0:
            new = np.zeros((4, added, len(cases.bad), len(_RATIOS)))
            self._state = np.concatenate([self._state, new], 1) if self._state.size else new

        state, norm = self._state, chart_norms[..., None]
        observed, usual = counts[0][..., None], counts[1][..., None] * norm[:, LEVEL]
        gain = log_likelihood_ratio(observed, usual, _RATIOS, norm[:, LASTING] * steps_per_window)
        sums = state[_SUM, rows] = np.maximum(state[_SUM, rows] + gain, 0)
        state[_STEPS] = (state[_STEPS] + 1) * (state[_SUM] > 0)
        state[_OBSERVED:] *= 1 - 1 / steps_per_window
        state[_OBSERVED, rows] += observed
        state[_EXPECTED, rows] += usual
        faded = state[:, rows][..., 0]
        lately = excess_evidence(faded[_OBSERVED], faded[_EXPECTED], chart_norms[:, WINDOW])

        net = sums - costs[:, None, None]
        ties = np.argwhere(net == net.max()).tolist()
        i, grade, ratio = min(ties, key=lambda tie: (keys[tie[0]], tie[1:]))
        where = () if keys[i] == _WHOLE else (Condition(keys[i][0], "in", (keys[i][1],)),)
        steps = max(int(state[_STEPS, rows[i], grade, ratio]), 1)
        signal = Signal(where, grade, float(sums[i, grade, ratio]), float(costs[i]), steps)
        if len(self._rows) > _MOST_CHARTS:
            self._forget_the_calmest()
        return signal, float((lately - costs[:, None] / 2).max())

    def _tallies(
        self, cases: Cases, fields: Sequence[str], norms: Norms
    ) -> tuple[list[tuple[str, str]], Floats, Floats, Floats]:
        """The step's charts: their keys, counts (2, charts, grades), norms and costs."""
        statistics, events = np.concatenate([cases.observed, cases.expected]), cases.marked.events
        keys, sums, costs = [_WHOLE], [statistics.sum(axis=1, keepdims=True)], [0.0]
        chart_norms = [norms.whole[None]]
        for field in fields:
            if not isinstance(column := events[field], Categories):
                continue
            used, codes = column.counts.nonzero()[0], column.codes + np.intp(1)
            values = max(len(used), len(norms.names.get(field, ())))
            table = np.array([np.bincount(codes, each) for each in statistics])[:, used + 1]
            names = [*map(column.names.__getitem__, used.tolist())]
            if len(names) > _MANY_VALUES:
                charted = np.fromiter(map(self._rows.__contains__, zip(repeat(field), names)), bool)
                kept = (charted | table[: len(cases.bad)].any(axis=0)).nonzero()[0]
                names, table = [names[i] for i in kept.tolist()], table[:, kept]
            keys += zip(repeat(field), names)
            sums.append(table)
            chart_norms.append(norms.of(field, names))
            costs += [math.log(len(fields) * (values + 1))] * len(names)
        counts = np.concatenate(sums, axis=1).reshape(2, len(cases.bad), -1).transpose(0, 2, 1)
        return keys, counts, np.concatenate(chart_norms), np.array(costs)

    def reset(self, signal: Signal) -> None:
        key = next(((c.field, c.categories[0]) for c in signal.conditions), _WHOLE)
        if key in self._rows:
            self._state[:, self._rows[key]] = 0

    def _forget_the_calmest(self) -> None:
        height = self._state[_SUM].max(axis=(1, 2)).tolist()
        kept = sorted(self._rows, key=lambda key: (key != _WHOLE, -height[self._rows[key]], key))
        kept = kept[: _MOST_CHARTS // 2]
        self._state = self._state[:, [self._rows[key] for key in kept]]
        self._rows = {key: row for row, key in enumerate(kept)}

    def snapshot(self) -> Snapshot:
        return {"keys": list(self._rows), "state": self._state.copy()}

    def restore(self, saved: Snapshot) -> None:
        self._rows = {(field, value): row for row, (field, value) in enumerate(saved["keys"])}
        self._state = saved["state"].copy()

"""A negative binomial CUSUM chart for the whole stream, and for each value of each field.

A chart adds up each step's log likelihood ratio, and never falls below zero (Page, 1954). So it
needs no window: an onset is not diluted by calm events, and a small harm shows in the end.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from monitor.arrays import Floats, Ints, Snapshot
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
        self._keys: list[tuple[str, str]] = []
        """Each chart's field and value."""
        self._rows: defaultdict[str, dict[str, int]] = defaultdict(dict)
        self._state: Floats = np.zeros((4, 0, 1, len(_RATIOS)))
        """For each chart, grade and ratio: the sum, its age, and counts that fade over a window."""

    def update(
        self, cases: Cases, fields: Sequence[str], norms: Norms, steps_per_window: float
    ) -> tuple[Signal, float]:
        """Take in one step. Also returns the strongest evidence of any chart's last window."""
        rows, counts, chart_norms, costs = self._tallies(cases, fields, norms)
        if (added := len(self._keys) - self._state.shape[1]) > 0:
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
        i, grade, ratio = min(ties, key=lambda tie: (self._keys[rows[tie[0]]], tie[1:]))
        field, value = key = self._keys[rows[i]]
        where = () if key == _WHOLE else (Condition(field, "in", (value,)),)
        steps = max(int(state[_STEPS, rows[i], grade, ratio]), 1)
        signal = Signal(where, grade, float(sums[i, grade, ratio]), float(costs[i]), steps)
        if len(self._keys) > _MOST_CHARTS:
            self._forget_the_calmest()
        return signal, float((lately - costs[:, None] / 2).max())

    def _tallies(
        self, cases: Cases, fields: Sequence[str], norms: Norms
    ) -> tuple[Ints, Floats, Floats, Floats]:
        """The step's charts: their rows, counts (2, charts, grades), norms and costs."""
        statistics, events = np.concatenate([cases.observed, cases.expected]), cases.marked.events
        rows, sums = [self._row(*_WHOLE)], [statistics.sum(axis=1, keepdims=True)]
        chart_norms, costs = [norms.whole[None]], [0.0]
        for field in fields:
            if not isinstance(column := events[field], Categories):
                continue
            used, codes = column.counts.nonzero()[0], column.codes + np.intp(1)
            values = max(len(used), len(norms.names.get(field, ())))
            table = np.array([np.bincount(codes, each) for each in statistics])[:, used + 1]
            names, known = [*map(column.names.__getitem__, used.tolist())], self._rows[field]
            if len(names) > _MANY_VALUES:
                charted = np.fromiter(map(known.__contains__, names), bool, len(names))
                kept = (charted | table[: len(cases.bad)].any(axis=0)).nonzero()[0]
                names, table = [*map(names.__getitem__, kept.tolist())], table[:, kept]
            rows += [known[name] if name in known else self._row(field, name) for name in names]
            sums.append(table)
            chart_norms.append(norms.of(field, names))
            costs += [math.log(len(fields) * (values + 1))] * len(names)
        counts = np.concatenate(sums, axis=1).reshape(2, len(cases.bad), -1).transpose(0, 2, 1)
        return np.array(rows), counts, np.concatenate(chart_norms), np.array(costs)

    def _row(self, field: str, value: str) -> int:
        """A new chart gets the next one."""
        if (row := self._rows[field].setdefault(value, len(self._keys))) == len(self._keys):
            self._keys.append((field, value))
        return row

    def reset(self, signal: Signal) -> None:
        field, value = next(((c.field, c.categories[0]) for c in signal.conditions), _WHOLE)
        if value in self._rows[field]:
            self._state[:, self._rows[field][value]] = 0

    def _forget_the_calmest(self) -> None:
        keys, height = self._keys, self._state[_SUM].max(axis=(1, 2)).tolist()
        kept = sorted(range(len(keys)), key=lambda i: (keys[i] != _WHOLE, -height[i], keys[i]))
        kept = kept[: _MOST_CHARTS // 2]
        self.restore({"keys": [keys[i] for i in kept], "state": self._state[:, kept]})

    def snapshot(self) -> Snapshot:
        return {"keys": list(self._keys), "state": self._state.copy()}

    def restore(self, saved: Snapshot) -> None:
        self._keys, self._rows, self._state = [], defaultdict(dict), saved["state"].copy()
        for field, value in saved["keys"]:
            self._row(field, value)

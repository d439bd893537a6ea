"""What a person wants to see of a finding: its fields before and now, and a few of its events."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from monitor.arrays import Floats, Mask
from monitor.engine.records import Evidence, Histogram, Shares
from monitor.engine.samples.sample import Sample
from monitor.engine.samples.units import Units
from monitor.events.columns import Categories, Column, Events, Numbers
from monitor.events.conditions import Condition, Conditions, select
from monitor.events.values import category_of
from monitor.subgroups.edges import roundest_between

_BARS = 8
_EXAMPLES = 5
_FEWEST_FOR_A_RATE = 10
"""Events. One bad event among three would draw the longest bar."""
_HISTORY = 30
_MOST_ROWS = 10_000


def gather_evidence(
    units: Units, sample: Sample, where: Conditions, summary: str, bad: Conditions = ()
) -> Evidence:
    """`sample` is the window, row by row. For a harm, `bad` says which events there went badly."""
    rows = np.flatnonzero(select(where + bad, sample.events))
    examples = rows[np.linspace(0, len(rows) - 1, min(len(rows), _EXAMPLES), dtype=int)].tolist()
    fields = dict.fromkeys(condition.field for condition in where + bad)
    both = units.all.baseline, units.window.events
    return Evidence(
        summary,
        tuple(_histogram(both, field, where, bad) for field in fields),
        tuple(sample.events.row(row) for row in examples),
        tuple(_in_earlier_blocks(units, where, bad)[-_HISTORY:].tolist()),
        tuple(_origin(sample, row) for row in examples),
    )


def _origin(window: Sample, row: int) -> dict[str, Any]:
    time = float(window.time[row])
    place = window.origins.row(row) if window.origins else {}
    return place if np.isnan(time) else {"time": time, **place}


def _in_earlier_blocks(units: Units, where: Conditions, bad: Conditions) -> Floats:
    shares = units.history.shares(where + bad)
    if bad:
        there = units.history.shares(where) if where else np.ones(len(shares))
        return np.asarray(shares[there > 0] / there[there > 0])
    return shares * len(units.all.baseline) / max(units.all.members(where).counts[0], 0.5)


def _histogram(both: Sequence[Events], field: str, where: Conditions, bad: Conditions) -> Histogram:
    """The events that meet the place's conditions on other fields, by their value in this one."""
    is_outcome = any(condition.field == field for condition in bad)
    shows: Shares = "of_all" if not bad else "of_place" if is_outcome else "bad"
    own = [condition for condition in where + bad if condition.field == field]
    others = [condition for condition in where if condition.field != field]
    sides = [_Side.of(events, field, others, () if is_outcome else bad) for events in both]
    first, second = (side.column for side in sides)
    if isinstance(first, Numbers):
        bars = _numeric_bars(field, own, first, second.as_numbers())
    else:
        bars = _category_bars(field, own, first, second.as_categories())
    bars["(missing)"] = [Condition(field, "missing")]
    labels, before, now, selected = [], [], [], []
    chosen = [_meets(own, side.column) for side in sides]
    for label, tests in bars.items():
        p, r = masks = [_meets(tests, side.column) for side in sides]
        is_selected = all(c[mask].all() for c, mask in zip(chosen, masks, strict=True))
        is_known = shows != "bad" or is_selected or r.sum() >= _FEWEST_FOR_A_RATE
        if (p.any() or r.any()) and is_known:
            labels.append(label)
            before.append(sides[0].share(p, shows))
            now.append(sides[1].share(r, shows))
            selected.append(is_selected)
    return Histogram(field, tuple(labels), tuple(before), tuple(now), tuple(selected), shows)


@dataclass(frozen=True)
class _Side:
    """The baseline's or the window's part in a histogram, thinned where it is large."""

    column: Column
    is_bad: Mask
    of_all: float
    """The share of all events that it stands for."""

    @staticmethod
    def of(events: Events, field: str, among: Sequence[Condition], bad: Conditions) -> _Side:
        rows = np.flatnonzero(select(among, events))
        some = rows if bad else rows[:: 1 + len(rows) // _MOST_ROWS]  # bad events are few
        return _Side(
            events[field].take(some), select(bad, events)[some], len(rows) / max(len(events), 1)
        )

    def share(self, bar: Mask, shows: Shares) -> float:
        if shows == "bad":
            return float(self.is_bad[bar].mean()) if bar.any() else math.nan
        return float(bar.sum()) / max(len(bar), 1) * (self.of_all if shows == "of_all" else 1)


def _meets(conditions: list[Condition], column: Column) -> Mask:
    return np.asarray(np.logical_and.reduce([condition.holds(column) for condition in conditions]))


def _numeric_bars(
    field: str, own: list[Condition], *columns: Numbers
) -> dict[str, list[Condition]]:
    values = np.concatenate([column.values for column in columns])
    values = np.sort(values[~np.isnan(values)])
    edges = {condition.threshold for condition in own if condition.op in ("gt", "le")}
    if len(values):
        levels = (np.arange(1, _BARS - 1) / (_BARS - 1))[:, None] + np.array([-0.03, 0.03])
        low, high = values[(levels * len(values)).astype(int)].T
        for edge, a, b in zip(roundest_between(low, high).tolist(), low, high, strict=True):
            if not any(a <= other <= b for other in edges):
                edges.add(edge)
    if not edges:
        return {"(present)": [Condition(field, "present")]}
    rising = sorted(edges)
    bars = {f"≤ {category_of(rising[0])}": [Condition(field, "le", threshold=rising[0])]}
    for a, b in pairwise(rising):
        between = [Condition(field, "gt", threshold=a), Condition(field, "le", threshold=b)]
        bars[f"{category_of(a)} to {category_of(b)}"] = between
    return bars | {f"> {category_of(rising[-1])}": [Condition(field, "gt", threshold=rising[-1])]}


def _category_bars(
    field: str, own: list[Condition], *columns: Categories
) -> dict[str, list[Condition]]:
    shares: dict[str, float] = {}
    for column in map(Categories.compact, columns):
        for name, count in zip(column.names, column.counts.tolist(), strict=True):
            shares[name] = shares.get(name, 0.0) + count / len(column.codes)
    named = {name for condition in own if condition.op == "in" for name in condition.categories}
    shown = sorted(shares, key=lambda name: (name not in named, -shares[name], name))[:_BARS]
    bars = {name: [Condition(field, "in", (name,))] for name in shown}
    return bars | {"(other)": [Condition(field, "not_in", tuple(shown))]}

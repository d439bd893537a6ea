"""What a person wants to see of a finding: its fields before and now, and a few of its events."""

from itertools import pairwise
from typing import Any

import numpy as np

from monitor.arrays import Mask
from monitor.detection.shifts.history import History
from monitor.engine.records import Evidence, Histogram
from monitor.engine.samples.sample import Sample
from monitor.events.columns import Categories, Column, Events, Numbers
from monitor.events.conditions import Condition, Conditions, select
from monitor.events.values import category_of
from monitor.subgroups.edges import roundest_between

_BARS = 8
_EXAMPLES = 5
_HISTORY = 30
_MOST_ROWS = 10_000


def gather_evidence(
    baseline: Events,
    window: Sample,
    conditions: Conditions,
    summary: str,
    history: History | None = None,
) -> Evidence:
    """The examples are events that meet `conditions`: for a harm, where and then what is bad."""
    rows = np.flatnonzero(select(conditions, window.events))
    examples = rows[np.linspace(0, len(rows) - 1, min(len(rows), _EXAMPLES), dtype=int)].tolist()
    fields = dict.fromkeys(condition.field for condition in conditions)
    return Evidence(
        summary,
        tuple(_histogram(baseline, window.events, conditions, field) for field in fields),
        tuple(window.events.row(row) for row in examples),
        () if history is None else _earlier_ratios(baseline, history, conditions),
        tuple(_origin(window, row) for row in examples),
    )


def _origin(window: Sample, row: int) -> dict[str, Any]:
    time = float(window.time[row])
    place = window.origins.row(row) if window.origins else {}
    return place if np.isnan(time) else {"time": time, **place}


def _earlier_ratios(
    baseline: Events, history: History, conditions: Conditions
) -> tuple[float, ...]:
    usual = max(int(select(conditions, baseline).sum()), 0.5) / len(baseline)
    return tuple((history.shares(conditions)[-_HISTORY:] / usual).tolist())


def _histogram(baseline: Events, window: Events, conditions: Conditions, field: str) -> Histogram:
    """Shares are of all events, so that a subgroup's growth shows in each of its histograms."""
    own = [condition for condition in conditions if condition.field == field]
    others = [condition for condition in conditions if condition.field != field]
    columns, scales = [], []
    for events in (baseline, window):
        rows = np.flatnonzero(select(others, events))
        some = rows[:: 1 + len(rows) // _MOST_ROWS]
        columns.append(events[field].take(some))
        scales.append(len(rows) / max(len(some), 1) / max(len(events), 1))
    first, second = columns
    if isinstance(first, Numbers):
        bars = _numeric_bars(field, own, first, second.as_numbers())
    else:
        bars = _category_bars(field, own, first, second.as_categories())
    bars["(missing)"] = [Condition(field, "missing")]
    labels, before, now, selected = [], [], [], []
    chosen = [_meets(own, column) for column in columns]
    for label, tests in bars.items():
        p, r = masks = [_meets(tests, column) for column in columns]
        if p.any() or r.any():
            labels.append(label)
            before.append(float(p.sum()) * scales[0])
            now.append(float(r.sum()) * scales[1])
            selected.append(all(c[mask].all() for c, mask in zip(chosen, masks, strict=True)))
    return Histogram(field, tuple(labels), tuple(before), tuple(now), tuple(selected))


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

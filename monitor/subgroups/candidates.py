"""The cuts worth trying, from the histograms of two samples, and the choice among them."""

from __future__ import annotations

from bisect import bisect
from collections.abc import Callable, Iterable, Sequence
from copy import copy
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from monitor.arrays import Floats, Ints
from monitor.subgroups.bins import MISSING, OTHER, Binned, CategoryBins, NumericBins
from monitor.subgroups.coded import BINS
from monitor.subgroups.cuts import LONGEST_LIST, SHORT_LIST, THRESHOLDS, Cut, Histograms
from monitor.subgroups.gtest import evidence_of_rates

_SLOPES = np.array([1.1, 2.0, 6.0, 1 / 1.1, 1 / 2.0, 1 / 6.0])[:, None, None]
"""Ratios for which the best interval is sought. Any other is near enough to one of them."""
_SIGNS = np.sign(np.log(_SLOPES))


@dataclass(frozen=True, eq=False)
class Candidates:
    """Cuts of one shape. The arrays are (fields, cuts of each); `bins` decodes a place in them."""

    shape: Literal["above", "below", "interval", "value", "set", "missing"]
    fields: Sequence[int]
    baseline: Ints
    current: Ints
    cost: Floats
    """Infinite where the place holds no cut."""
    bins: Callable[[int, int], range | tuple[int, ...]]

    def cut(self, row: int, column: int) -> Cut:
        return Cut(self.fields[row], self.bins(row, column), float(self.cost[row, column]))


def candidate_cuts(
    binned: Binned | Histograms, scale: float, short_lists: bool = False
) -> list[Candidates]:
    """Every threshold and single value, and the intervals and sets that could be the best.

    `scale` is how many current events one baseline event predicts. With `short_lists`, a set holds
    a few values that each moved by more than chance, so that a person can read it.
    """
    numeric = [i for i, bins in enumerate(binned.fields) if isinstance(bins, NumericBins)]
    categorical = [i for i, bins in enumerate(binned.fields) if isinstance(bins, CategoryBins)]
    candidates = []
    if categorical:
        candidates += _category_cuts(binned, categorical, scale, short_lists)
    if numeric:
        candidates += _numeric_cuts(binned, numeric, scale)
    return [*candidates, _missing_cuts(binned)] if binned.fields else []


def _missing_cuts(binned: Binned | Histograms) -> Candidates:
    p, r = (np.add.reduceat(h, (MISSING, MISSING + 1), axis=1) for h in binned.histograms)
    # A little dearer than a category: `cancelled=true` says more than `delay is missing`.
    cost = np.where((p + r > 0).all(axis=1, keepdims=True), (2.5, 2.5), np.inf)
    return Candidates(
        "missing",
        range(len(p)),
        p,
        r,
        cost,
        lambda i, present: range(1, len(binned.fields[i])) if present else range(1),
    )


def _numeric_cuts(binned: Binned | Histograms, fields: list[int], scale: float) -> list[Candidates]:
    sizes = np.array([len(binned.fields[i]) for i in fields])
    # Entry j counts bins 1 to j.
    p, r = (h[fields, : sizes.max()].cumsum(axis=1) - h[fields, :1] for h in binned.histograms)
    both = p + r
    useful = both < both[:, -1:]
    useful[:, 1:] &= both[:, 1:] > both[:, :-1]
    useful[:, 0] = False
    choices = np.minimum(2 * useful.sum(axis=1, keepdims=True), THRESHOLDS) + 2
    cost = np.where(useful, np.log(choices), np.inf)
    below = Candidates("below", fields, p, r, cost, lambda _, j: range(1, j + 1))
    above = Candidates(
        "above", fields, p[:, -1:] - p, r[:, -1:] - r, cost, lambda i, j: range(j + 1, sizes[i])
    )

    # For a fixed ratio the likelihood adds up over bins, so the best interval is the run with
    # the largest sum. A few ratios stand in for all.
    running = _SIGNS * r - (_SIGNS * _SLOPES * scale) * p
    stop = (running - np.minimum.accumulate(running, axis=2)).argmax(axis=2)
    running[np.arange(p.shape[1]) > stop[..., None]] = np.inf
    start, stop, row = running.argmin(axis=2).T, stop.T, np.arange(len(fields))[:, None]
    intervals = Candidates(
        "interval",
        fields,
        p[row, stop] - p[row, start],
        r[row, stop] - r[row, start],
        np.where(stop > start, 2 * np.log(choices), np.inf),
        lambda i, j: range(start[i, j] + 1, stop[i, j] + 1),
    )
    return [above, below, intervals]


@lru_cache(16)
def _set_costs(distinct: tuple[int, ...], longest: int) -> Floats:
    """`category_cost` for fields of so many values, and sets of every size."""
    size, choices = np.arange(1, longest + 1), np.array(distinct)[:, None] + 2
    ways = np.log(np.maximum(choices - size + 1, 1) / size).cumsum(axis=1)
    return np.asarray(ways + np.log(size * (size + 1)))


def _category_cuts(
    binned: Binned | Histograms, fields: list[int], scale: float, short_lists: bool
) -> list[Candidates]:
    kinds = [bins for i in fields if isinstance(bins := binned.fields[i], CategoryBins)]
    p, r = (h[fields, OTHER : max(map(len, kinds))] for h in binned.histograms)
    # The other values are a fair test only if the named ones were not picked for their change.
    usable = p + r > 0
    usable[:, 0] &= np.array([0 < bins.distinct == len(bins.names) for bins in kinds])
    if short_lists:  # they can only be told by all the names that they lack
        usable[:, 0] &= np.array([len(bins.names) <= SHORT_LIST for bins in kinds])
    size = np.arange(1, p.shape[1] + 1)
    set_cost = _set_costs(tuple(bins.distinct for bins in kinds), len(size))
    single_cost = np.where(usable, set_cost[:, :1], np.inf)
    candidates = [Candidates("value", fields, p, r, single_cost, lambda _, j: (j + OTHER,))]

    usable[:, 0], row = False, np.arange(len(fields))[:, None]
    if short_lists:
        usable &= evidence_of_rates(p, r, scale) > single_cost
        if np.count_nonzero(usable) < 2:
            return candidates
    surprise = (r - scale * p) / np.sqrt(p + r + 1)
    for sign in (1, -1):
        listed = usable & (sign * surprise > 0) if short_lists else usable
        most = np.minimum(listed.sum(axis=1, keepdims=True), LONGEST_LIST if short_lists else BINS)
        if short_lists and most.max() < 2:
            continue
        sizes = slice(max(1, most.max()))
        cost = np.where(size[sizes] <= most, set_cost[:, sizes], np.inf)
        order = np.where(listed, -sign * surprise, np.inf).argsort(axis=1, kind="stable")[:, sizes]

        def members(i: int, j: int, order: Ints = order) -> tuple[int, ...]:
            return tuple(sorted((order[i, : j + 1] + OTHER).tolist()))

        in_baseline, in_current = (counts[row, order].cumsum(axis=1) for counts in (p, r))
        candidates.append(Candidates("set", fields, in_baseline, in_current, cost, members))
    return candidates


Merit: TypeAlias = Callable[[Ints, Ints], Floats]
"""Rates subgroups by their baseline and current counts, in nats."""


class CutTable:
    """Candidates of all shapes in one row, so that a merit rates them all at once."""

    def __init__(self, groups: Sequence[Candidates]) -> None:
        self._groups = groups
        self._starts = [0, *accumulate(group.cost.size for group in groups)]
        cost = _in_a_row(group.cost for group in groups)
        self._places = places = (cost < np.inf).nonzero()[0]
        self.cost = cost[places]
        self.baseline = _in_a_row(group.baseline for group in groups)[places]
        self.current = _in_a_row(group.current for group in groups)[places]
        self._fields = _in_a_row(np.array(g.fields).repeat(g.cost.shape[1]) for g in groups)[places]
        self._nets: dict[Merit, Floats] = {}

    def worthwhile(self, merit: Merit) -> CutTable:
        """The cuts whose merit covers their cost. On a calm stream they are few."""
        kept, table = (self._net(merit) > 0).nonzero()[0], copy(self)
        table._places, table._fields = self._places[kept], self._fields[kept]
        table.baseline, table.current = self.baseline[kept], self.current[kept]
        table.cost, table._nets = self.cost[kept], {merit: self._net(merit)[kept]}
        return table

    def best(
        self, merit: Merit, count: int = 1, skip: Iterable[int] = ()
    ) -> list[tuple[float, Cut]]:
        """The best cut of each of the best `count` fields, best first, with its net merit."""
        if not len(self.cost):
            return []
        net, found = self._net(merit).copy(), []
        for field in skip:
            net[self._fields == field] = -np.inf
        for _ in range(count):
            if net[i := int(net.argmax())] == -np.inf:
                break
            found.append((float(net[i]), self._cut(i)))
            net[self._fields == self._fields[i]] = -np.inf
        return found

    def best_values(self, merit: Merit, count: int, above: float) -> list[Cut]:
        """The best single values of any fields, of those with so much merit past their cost."""
        if not self._groups or self._groups[0].shape != "value":
            return []
        if not (end := self._places.searchsorted(self._starts[1])):
            return []
        net = self._net(merit)[:end]
        return [self._cut(i) for i in np.argsort(-net, kind="stable")[:count] if net[i] > above]

    def _net(self, merit: Merit) -> Floats:
        if (net := self._nets.get(merit)) is None:
            net = self._nets[merit] = merit(self.baseline, self.current) - self.cost
        return net

    def _cut(self, i: int) -> Cut:
        place = int(self._places[i])
        group = self._groups[which := bisect(self._starts, place) - 1]
        return group.cut(*divmod(place - self._starts[which], group.cost.shape[1]))


def _in_a_row(tables: Iterable[NDArray[Any]]) -> NDArray[Any]:
    return np.concatenate([*tables] or [np.empty(0)], axis=None)

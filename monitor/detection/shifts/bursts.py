"""Whether a field's values come in bursts, as they do when each user sends a run of like events.

This stands in for the history that a small or new subgroup lacks.
"""

import math

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.events.columns import Categories, Column
from monitor.subgroups.edges import choose_edges, edges_below

_RARE_SHARE = 0.02
"""Of the events. A commoner value has a history of its own."""
_FEWEST = 5
"""Of a value's events, and of such values."""
_NEIGHBOURS = 8
"""Bins: about a twelfth of a number's events, which is broad enough to swing as one."""
_UPPER_QUARTILE = 0.67
"""Of the standard normal distribution."""


def typical_pearson(column: Column, sizes: Ints) -> tuple[float, int]:
    """Pearson's statistic over blocks of these sizes for a rare value, and how many it rests on."""
    present = ~column.missing()
    if isinstance(column, Categories):
        codes = column.codes[present]
    else:
        codes = edges_below(column.values, choose_edges(column.values))[present]
    totals = np.bincount(codes)
    rare = (totals >= _FEWEST) & (totals < _RARE_SHARE * len(present))
    if rare.sum() < _FEWEST:
        return 0.0, 1
    block = np.repeat(np.arange(len(sizes)), sizes)[present]
    cells = ((rare.cumsum() - 1)[codes] * len(sizes) + block)[rare[codes]]
    table = np.bincount(cells, minlength=rare.sum() * len(sizes)).reshape(-1, len(sizes))
    pearson = (
        _against_all(table, sizes) if isinstance(column, Categories) else _against_neighbours(table)
    )
    # Bursts are heavy-tailed, so take the upper quartile, less where chance would put it.
    by_chance = _UPPER_QUARTILE * math.sqrt(2 * (len(sizes) - 1))
    return float(np.quantile(pearson, 0.75)) - by_chance, len(table)


def _against_all(table: Ints, sizes: Ints) -> Floats:
    expected = np.outer(table.sum(axis=1), sizes / sizes.sum())
    return np.asarray(((table - expected) ** 2 / expected).sum(axis=1))


def _against_neighbours(table: Ints) -> Floats:
    """Narrow ranges of a number swing together on a slow day. A burst hits only one of them."""
    group = np.arange(len(table)) // _NEIGHBOURS
    around = np.add.reduceat(table, np.arange(0, len(table), _NEIGHBOURS))[group]
    share = table.sum(axis=1, keepdims=True) / around.sum(axis=1, keepdims=True)
    variance = np.maximum(around * share * (1 - share), 1e-9)
    return np.asarray(((table - around * share) ** 2 / variance).sum(axis=1))

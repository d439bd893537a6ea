"""Whether a field's values come in bursts, as they do when each user sends a run of like events.

This stands in for the history that a small or new subgroup lacks.
"""

import math

import numpy as np

from monitor.arrays import Floats, Ints, Mask
from monitor.events.columns import Categories, Column
from monitor.subgroups.bins import MISSING, NumericBins
from monitor.subgroups.edges import choose_edges

_RARE_SHARE = 0.02
"""Of the events. A commoner value has a history of its own."""
_FEWEST = 5
"""Of a value's events, and of such values."""
_NEIGHBOURS = 8
"""Bins: about a twelfth of a number's events, which is broad enough to swing as one."""
_UPPER_QUARTILE = 0.67
"""Of the standard normal distribution."""


def typical_pearson(column: Column, block: Ints, sizes: Ints) -> tuple[float, int]:
    """Pearson's statistic over blocks of these sizes for a rare value, and how many it rests on."""
    if isinstance(column, Categories):
        rare = _are_rare(column.counts, len(block))
        rows = np.append(rare.cumsum() * rare, 0)  # the rest share row 0
        table = _by_block(rows.take(column.codes), block, int(rare.sum()) + 1, len(sizes))[1:]
    else:
        bins = NumericBins("", choose_edges(column.values))
        table = _by_block(bins.codes(column), block, len(bins), len(sizes))[MISSING + 1 :]
        table = table[_are_rare(table.sum(axis=1), len(block))]
    if len(table) < _FEWEST:
        return 0.0, 1
    pearson = (
        _against_all(table, sizes) if isinstance(column, Categories) else _against_neighbours(table)
    )
    # Bursts are heavy-tailed, so take the upper quartile, less where chance would put it.
    by_chance = _UPPER_QUARTILE * math.sqrt(2 * (len(sizes) - 1))
    return float(np.quantile(pearson, 0.75)) - by_chance, len(table)


def _are_rare(totals: Ints, events: int) -> Mask:
    return (totals >= _FEWEST) & (totals < _RARE_SHARE * events)


def _by_block(codes: Ints, block: Ints, values: int, blocks: int) -> Ints:
    cells = codes * np.intp(blocks)
    cells += block
    return np.bincount(cells, minlength=values * blocks).reshape(values, blocks)


def _against_all(table: Ints, sizes: Ints) -> Floats:
    totals = table.sum(axis=1)
    return np.asarray((table * table) @ (sizes.sum() / sizes) / totals - totals)


def _against_neighbours(table: Ints) -> Floats:
    """Narrow ranges of a number swing together on a slow day. A burst hits only one of them."""
    group = np.arange(len(table)) // _NEIGHBOURS
    around = np.add.reduceat(table, np.arange(0, len(table), _NEIGHBOURS))[group]
    share = table.sum(axis=1, keepdims=True) / around.sum(axis=1, keepdims=True)
    variance = np.maximum(around * share * (1 - share), 1e-9)
    return np.asarray(((table - around * share) ** 2 / variance).sum(axis=1))

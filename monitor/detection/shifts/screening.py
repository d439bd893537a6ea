"""Find the incidents in a warm-up, which no alert kept out of it: Phase I of a control chart."""

from collections.abc import Iterable, Iterator

import numpy as np

from monitor.arrays import Ints, Mask
from monitor.detection.dispersion import bursts, excess_evidence
from monitor.detection.witnesses import Marked
from monitor.events.columns import Categories
from monitor.events.conditions import Condition, Conditions

_RATIO, _EVIDENCE = 4.0, 20.0
"""Twice the default bound, and about the nats that a finding needs."""
_FEWEST_BLOCKS, _MOST_VALUES, _MOST_FOUND = 4, 200, 8
"""Fewer blocks have no usual level. The others match the search's bins and findings."""


def past_incidents(
    marked: Marked, block: Ints, fields: Iterable[str]
) -> Iterator[tuple[Conditions, Mask]]:
    """Values that had just one burst, strongest first, each with the blocks of its burst."""
    weights = marked.weights * marked.within_cap
    sizes, found = np.bincount(block, weights), []
    for field in fields if len(sizes) >= _FEWEST_BLOCKS else ():
        if not isinstance(column := marked.events[field], Categories):
            continue
        counts = zip(column.counts.tolist(), column.names, range(len(column.names)), strict=True)
        values = [i for _, _, i in sorted(counts, reverse=True)[:_MOST_VALUES]]
        row = np.full(len(column.names) + 1, len(values))
        row[values] = np.arange(len(values))
        table = np.bincount(
            row[column.codes] * len(sizes) + block, weights, (len(values) + 1) * len(sizes)
        )
        observed = table.reshape(-1, len(sizes))[:-1].astype(float)
        usual = observed.sum(axis=1, keepdims=True) * sizes / sizes.sum()
        one, two = (bursts(observed, usual, most, _RATIO) for most in (1, 2))
        for i in np.flatnonzero(one.any(axis=1) & (one == two).all(axis=1)).tolist():
            expected = (
                (observed[i, ~one[i]].sum() + 0.5) * sizes[one[i]].sum() / sizes[~one[i]].sum()
            )
            strength = float(excess_evidence(observed[i, one[i]].sum(), expected))
            # What begins late and lasts to the end is the new state of things.
            if strength > _EVIDENCE and not one[i, -1]:
                found.append((-strength, field, column.names[values[i]], one[i]))
    for _, field, value, blocks in sorted(found, key=lambda each: each[:3])[:_MOST_FOUND]:
        yield (Condition(field, "in", (value,)),), blocks

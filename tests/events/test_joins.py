"""Columns hand on what they have counted and indexed, which must be what counting afresh gives."""

from collections import Counter

import numpy as np

from monitor.events.columns import Categories, concat_columns


def test_joined_and_thinned_columns_know_their_counts_and_codes():
    rng = np.random.default_rng(0)
    names = [None, *"abcdefghij"]
    parts = [[names[i] for i in rng.integers(len(names), size=size)] for size in (6, 1, 30, 4)]
    joined = concat_columns([Categories.encode(["unused", *p]).take(slice(1, None)) for p in parts])
    values = [value for part in parts for value in part]
    part = joined.take(np.arange(3, 12))
    for column, expected in (
        (joined, values),
        (part, values[3:12]),
        (part.compact(), values[3:12]),
    ):
        assert [None if code < 0 else column.names[code] for code in column.codes] == expected
        assert column.counts.tolist() == [Counter(expected)[name] for name in column.names]
        assert column.codes_of([*column.names, "unused"]).tolist() == [
            *range(len(column.names)),
            -1,
        ]

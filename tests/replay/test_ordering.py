from dataclasses import replace

import numpy as np
import pytest

from monitor.events.batch import Offsets
from monitor.replay.ordering import OutOfOrder, checked_for_order, in_time_order
from tests.formats.support import categories, decoder


def batches_of(times, size):
    reader = decoder(time="t")
    rows = [{"t": t, "n": n, "odd": "x" if n % 50 == 7 else n} for n, t in enumerate(times)]
    return [reader.decode_rows(rows[i : i + size]) for i in range(0, len(rows), size)]


@pytest.mark.parametrize("run_values", [600, 10**6])
@pytest.mark.parametrize("distinct", [3, 10_000])
def test_sorting_through_a_file_equals_a_stable_sort_in_memory(run_values, distinct):
    times = np.random.default_rng(0).integers(distinct, size=400).tolist()
    batches = batches_of(times, 37)
    order = sorted(range(len(times)), key=times.__getitem__)
    result = list(in_time_order(batches, run_values))
    rows = categories(batches)
    assert categories(result) == [rows[n] for n in order]
    assert [n for batch in result for n in batch.ids] == order
    assert [t for batch in result for t in batch.times] == sorted(times)


@pytest.mark.parametrize("size", [1, 4])
def test_only_disorder_beyond_the_grace_counts(size):
    assert len(categories(checked_for_order(batches_of([10, 20, 15, 21], size), grace=5))) == 4
    with pytest.raises(OutOfOrder):
        list(checked_for_order(batches_of([10, 20, 17, 14], size), grace=5))


def test_sorted_events_keep_their_offsets():
    (batch,) = batches_of([3, 1, 2], 3)
    offsets = Offsets([("b", 4), ("a", 0)], np.array([0, 1, 0]), np.array([7, 70, 8]))
    (result,) = in_time_order([replace(batch, offsets=offsets)])
    assert [result.offsets.topic_partitions[i] for i in result.offsets.index] == [
        ("a", 0),
        ("b", 4),
        ("b", 4),
    ]
    assert result.offsets.offset.tolist() == [70, 8, 7]

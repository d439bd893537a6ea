"""A file of events as a bounded sample, in blocks."""

from collections.abc import Iterable

import numpy as np

from monitor.arrays import Ints
from monitor.engine.samples.origins import Origins
from monitor.engine.samples.pane import Pane
from monitor.engine.samples.sample import Sample, sampling_keys
from monitor.engine.time.calendar import EARLIEST, LATEST, Calendar
from monitor.events.batch import Batch

_MOST_BLOCKS = 100


def pool(batches: Iterable[Batch], cap: int, seed: int) -> Pane:
    pane = Pane(cap)
    for batch in batches:
        seq = np.arange(pane.count, pane.count + len(batch.events))
        times = np.full(len(seq), np.nan) if batch.times is None else batch.times
        keys = sampling_keys(-1 - seq, seed)
        pane.add(
            Sample(batch.events, seq, np.clip(times, EARLIEST, LATEST), keys, Origins.of(batch))
        )
    return pane


def block_ids(pane: Pane, size: float, timed: bool, calendar: Calendar) -> Ints:
    """Number the events' blocks: of `size` seconds or events, or longer if there would be many."""
    sample = pane.sample
    if timed and not np.isnan(sample.time).any():
        place = calendar.walls(sample.time)
    else:
        place, size = sample.seq.astype(float), pane.count / 10 if timed else size
    blocks, ids = np.unique(place // size, return_inverse=True)
    return ids // -(-len(blocks) // _MOST_BLOCKS)

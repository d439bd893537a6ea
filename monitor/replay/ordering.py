"""Notice that events are out of time order, and sort them in bounded memory."""

import io
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import IO, Any, NamedTuple

import msgspec
import numpy as np

from monitor.arrays import Floats, Ints, Rows
from monitor.checkpoint.format import Checkpoint
from monitor.engine.samples.origins import Origins
from monitor.events.batch import Batch, Offsets
from monitor.events.columns import Events
from monitor.events.limits import MOST_STREAM_FIELDS

RUN_VALUES = 1_000_000
"""How many values are sorted in memory at a time."""
PIECES_PER_RUN, FIRST_RUNS, PIECES_PER_FIRST_RUN = 64, 8, 12
"""The merge holds a piece of each run in memory. But each piece spells out its categories anew,
so small ones are slow, and the first few runs get large ones."""


class OutOfOrder(Exception):
    """An event is older than one before it, by more than the grace."""


def checked_for_order(batches: Iterable[Batch], grace: float) -> Iterator[Batch]:
    latest = -np.inf
    for batch in batches:
        if batch.times is not None and len(batch.times):
            so_far = np.maximum(np.maximum.accumulate(batch.times), latest)
            if (batch.times < so_far - grace).any():
                raise OutOfOrder
            latest = so_far[-1]
        yield batch


def in_time_order(batches: Iterable[Batch], run_values: int = RUN_VALUES) -> Iterator[Batch]:
    """A stable merge sort through a temporary file. Events with no ID get their place in the input.

    Sorted runs are cut into pieces. Once the pieces are read back in the order of their first
    events, all that comes before the first event of the next piece is final.
    """
    with tempfile.TemporaryFile() as spill:
        pieces: list[_Piece] = []
        at_once = run_values // MOST_STREAM_FIELDS  # events, and then a piece more for each run
        for number, run in enumerate(_sorted_runs(batches, run_values)):
            count = PIECES_PER_FIRST_RUN if number < FIRST_RUNS else PIECES_PER_RUN
            length = -(-len(run.times) // count)
            at_once += length
            for start in range(0, len(run.times), length):
                pieces.append(run.take(slice(start, start + length)).store(spill))
        pieces.sort(reverse=True)
        held: list[_Part] = []
        while pieces:
            wanted = at_once
            while pieces and wanted > 0:
                held.append(_Part.load(spill, pieces.pop()))
                wanted -= len(held[-1].times)
            part = _sorted(held)
            final = len(part.times)
            for waiting in pieces[-1:]:
                tied = (part.times == waiting.time) & (part.places < waiting.place)
                final = int(np.count_nonzero((part.times < waiting.time) | tied))
            done, held = part.take(slice(final)), [part.take(slice(final, None))]
            yield done.batch()


class _Piece(NamedTuple):
    time: float
    place: int
    offset: int
    size: int


@dataclass(frozen=True)
class _Part:
    events: Events
    times: Floats
    places: Ints
    ids: Sequence[Any]
    origins: Events

    def batch(self) -> Batch:
        known = self.origins.columns
        lines, partitions, offsets = (
            np.nan_to_num(known[name].as_numbers().values).astype(np.int64)
            if name in known
            else None
            for name in ("line", "topic_partition", "offset")
        )
        files = known["file"].as_categories() if "file" in known else None
        batch = Batch(self.events, self.times, self.ids, lines=lines, files=files)
        if partitions is None or offsets is None:
            return batch
        topics = known["topic"].as_categories()
        pairs, index = np.unique(np.c_[topics.codes, partitions], axis=0, return_inverse=True)
        names = [(topics.names[topic], number) for topic, number in pairs.tolist()]
        return replace(batch, offsets=Offsets(names, index.ravel(), offsets))

    def take(self, rows: Rows) -> "_Part":
        ids = self.ids[rows] if isinstance(rows, slice) else [self.ids[i] for i in rows.tolist()]
        return _Part(
            self.events.take(rows),
            self.times[rows],
            self.places[rows],
            ids,
            self.origins.take(rows),
        )

    def store(self, spill: IO[bytes]) -> _Piece:
        ids = msgspec.to_builtins(self.ids, enc_hook=str)
        saved = vars(self) | {
            "events": self.events.snapshot(),
            "ids": ids,
            "origins": self.origins.snapshot(),
        }
        offset = spill.seek(0, io.SEEK_END)
        size = spill.write(Checkpoint(saved).to_bytes())
        return _Piece(float(self.times[0]), int(self.places[0]), offset, size)

    @staticmethod
    def load(spill: IO[bytes], piece: _Piece) -> "_Part":
        spill.seek(piece.offset)
        saved = Checkpoint.from_bytes(spill.read(piece.size)).worker
        events, origins = Events.restore(saved["events"]), Events.restore(saved["origins"])
        return _Part(events, saved["times"], saved["places"], saved["ids"], origins)


def _sorted_runs(batches: Iterable[Batch], run_values: int) -> Iterator[_Part]:
    parts: list[_Part] = []
    count = values = 0
    for batch in batches:
        if batch.times is None or not batch.events:
            continue
        places = np.arange(count, count := count + len(batch.events))
        origins = Origins.of(batch) or Origins.unknown(len(places))
        ids = batch.ids or places.tolist()
        parts.append(_Part(batch.events, batch.times, places, ids, origins.places))
        values += len(batch.events) * (len(batch.events.columns) + 3)
        if values >= run_values:
            yield _sorted(parts)
            parts, values = [], 0
    if parts:
        yield _sorted(parts)


def _sorted(parts: list[_Part]) -> _Part:
    whole = _Part(
        Events.concat([part.events for part in parts]),
        np.concatenate([part.times for part in parts]),
        np.concatenate([part.places for part in parts]),
        [value for part in parts for value in part.ids],
        Events.concat([part.origins for part in parts]),
    )
    return whole.take(np.lexsort((whole.places, whole.times)))

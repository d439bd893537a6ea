"""Merge topic partitions into one stream, by time.

Kafka hands over each topic partition in bursts. Taken as they come, the events of one would close
the window on those of another; and where messages are keyed, a burst would look like a shift.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from monitor.arrays import Ints
from monitor.events.batch import Batch, Offsets, Rejection
from monitor.events.columns import Events
from monitor.kafka.client import Positions, TopicPartition
from monitor.sources.kafka.buffer import IDLE_AFTER, NEVER, Buffer, Piece, Run

BUDGET = 2**26
"""Bytes held before the topic partitions with more than their share are paused."""
LINGER = 0.2
"""Seconds that an event waits in case an idle topic partition wakes."""
TRAILING_WAIT = 30.0
"""Seconds that an event waits for a caught-up topic partition whose producer sends older ones."""
STALLED_AFTER = 120.0
"""Seconds of silence after which a topic partition that has messages coming is passed over."""


class Merge:
    """Has no clock: all times are arguments, from one monotonic clock."""

    def __init__(self) -> None:
        self.buffers: dict[TopicPartition, Buffer] = {}

    def add(self, topic_partition: TopicPartition, run: Run, now: float) -> None:
        self._buffer(topic_partition, now).add(run, now)

    def first_held(self) -> Positions:
        """The offset of the next event to be released, for the buffers that hold any."""
        offsets = {each: buffer.first_offset for each, buffer in self.buffers.items()}
        return {each: offset for each, offset in offsets.items() if offset is not None}

    def paused(self) -> set[TopicPartition]:
        """Those to fetch no more for. Never one that has run dry, as the others wait for it."""
        if sum(buffer.size for buffer in self.buffers.values()) < BUDGET:
            return set()
        share = BUDGET / len(self.buffers)
        return {
            each
            for each, buffer in self.buffers.items()
            if buffer.size > share and buffer.frontier != NEVER
        }

    def release(self, behind: Mapping[TopicPartition, bool], surveyed: float) -> Batch:
        """The events whose turn has come.

        `behind` says of every topic partition whether it had unread messages at time `surveyed`.
        Waits are measured up to that time, so none runs out while the brokers are silent.
        """
        paused = self.paused()
        for each, is_behind in behind.items():
            buffer = self._buffer(each, surveyed)
            if each in paused or (is_behind and not buffer.behind):
                buffer.heard = max(buffer.heard, surveyed)
            buffer.behind = is_behind
        waits = {each: _wait_for(self.buffers[each], surveyed) for each in behind}
        overdue = {wait: self._latest_by(surveyed - wait) for wait in set(waits.values())}
        limits = [max(self.buffers[each].frontier, overdue[wait]) for each, wait in waits.items()]
        return self._release_until(min(limits, default=NEVER))

    def release_in_order(self, unfinished: Collection[TopicPartition]) -> Batch:
        """The events that no event of the `unfinished` can come before. Nothing times out."""
        frontiers = [self._buffer(each, 0).frontier for each in unfinished]
        return self._release_until(min(frontiers, default=np.complex128(np.inf)))

    def excuse_silence(self, now: float) -> None:
        """Nothing could be fetched until now, so no topic partition counts as stalled for it."""
        for buffer in self.buffers.values():
            buffer.heard = max(buffer.heard, now)

    def _release_until(self, until: np.complex128) -> Batch:
        released = {each: buffer.release(until) for each, buffer in self.buffers.items()}
        turns = np.concatenate([np.empty(0), *(turns for _, turns in released.values())])
        pieces = {each: pieces for each, (pieces, _) in released.items()}
        return joined(pieces, np.argsort(turns, kind="stable"))

    def _buffer(self, topic_partition: TopicPartition, now: float) -> Buffer:
        if topic_partition not in self.buffers:
            self.buffers[topic_partition] = Buffer(now)
        return self.buffers[topic_partition]

    def _latest_by(self, arrival: float) -> np.complex128:
        return max(buffer.latest_by(arrival) for buffer in self.buffers.values())


def _wait_for(buffer: Buffer, now: float) -> float:
    """How long the events of other topic partitions wait for this one."""
    idle_after = min(max(IDLE_AFTER, 2 * buffer.bursts.interval), TRAILING_WAIT)
    if now - buffer.heard >= (STALLED_AFTER if buffer.behind else idle_after):
        return LINGER
    return math.inf if buffer.behind else TRAILING_WAIT


def joined(released: Mapping[TopicPartition, Sequence[Piece]], order: Ints | None = None) -> Batch:
    """One batch of the pieces: end to end, or those rows of that in this order."""
    rejected = [r for pieces in released.values() for piece in pieces for r in _rejected(piece)]
    parts = [
        (index, piece)
        for index, pieces in enumerate(released.values())
        for piece in pieces
        if piece.rows.stop
    ]
    if not parts:
        return Batch(rejected=rejected)
    offsets = [piece.run.offsets[piece.rows] for _, piece in parts]
    indices = np.repeat([index for index, _ in parts], list(map(len, offsets)))
    order = np.arange(len(indices)) if order is None else order
    pooled, places = _pooled([piece for _, piece in parts])
    return replace(
        _taken(pooled, places[order]),
        offsets=Offsets(list(released), indices[order], np.concatenate(offsets)[order]),
        rejected=rejected,
    )


def _pooled(pieces: Sequence[Piece]) -> tuple[Batch, Ints]:
    """The events of the pieces, and where each stands among them.

    Joining columns costs much for each part, so pieces that share a batch make one part.
    """
    sharing: dict[int, list[int]] = {}
    for number, piece in enumerate(pieces):
        sharing.setdefault(id(piece.run.batch), []).append(number)
    rows = [piece.run.first + np.arange(piece.rows.start, piece.rows.stop) for piece in pieces]
    parts = [
        _taken(pieces[numbers[0]].run.batch, np.concatenate([rows[n] for n in numbers]))
        for numbers in sharing.values()
    ]
    times = [part.times for part in parts if part.times is not None]
    ids = [part.ids for part in parts if part.ids is not None]
    counts = [part.counts for part in parts if part.counts is not None]
    pooled = Batch(
        Events.concat([part.events for part in parts]),
        np.concatenate(times) if times else None,
        list(chain(*ids)) if ids else None,
        counts=np.concatenate(counts) if counts else None,
    )
    numbers = list(chain(*sharing.values()))
    owners = np.repeat(numbers, [len(rows[n]) for n in numbers])
    return pooled, np.argsort(owners, kind="stable")


def _taken(batch: Batch, rows: Ints) -> Batch:
    return Batch(
        batch.events.take(rows),
        None if batch.times is None else batch.times[rows],
        None if batch.ids is None else list(map(batch.ids.__getitem__, rows.tolist())),
        counts=None if batch.counts is None else batch.counts[rows],
    )


def _rejected(piece: Piece) -> list[Rejection]:
    """Those before the next held event, so that a position never passes one still unreported."""
    offsets, rows = piece.run.offsets, piece.rows
    low = offsets[rows.start] if rows.start else -math.inf
    high = offsets[rows.stop] if rows.stop < len(offsets) else math.inf
    return [each for each in piece.run.rejected if low <= each.origin["offset"] < high]

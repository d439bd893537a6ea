"""Checkpoints in a compacted topic, so that a standby needs no shared disk.

A checkpoint is cut into chunks, keyed by slot and index. Two slots take turns, so a fitter that
dies halfway through writing one leaves the other whole.
"""

import logging
import struct
import time
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field

from monitor.checkpoint.format import Checkpoint, Damaged, Piece
from monitor.checkpoint.store import Store
from monitor.cluster.leadership import Leadership
from monitor.cluster.topics import Topics
from monitor.errors import UserError
from monitor.kafka.client import EARLIEST, LATEST, Unreachable
from monitor.kafka.libraries import open_consumer
from monitor.kafka.publisher import FLUSH_WAIT, Publisher
from monitor.outputs.sink import Delayed
from monitor.outputs.topics import flush

log = logging.getLogger(__name__)

CHUNK = 2**19
_HEADER = struct.Struct("<BII")
"""The slot, the chunk's index, and the number of chunks."""
LONGEST_SILENCE = 10.0


@dataclass
class _Slot:
    count: int = 0
    chunks: dict[int, bytes] = field(default_factory=dict)
    finished: bool = False
    """Whether the last chunk that was written to it ended a checkpoint."""


class TopicStore(Store):
    def __init__(self, topics: Topics, leadership: Leadership, publisher: Publisher) -> None:
        self._topics, self._leadership, self._publisher = topics, leadership, publisher
        self._next_slot = 0

    @property
    def afresh(self) -> str:
        return f"stop the fitters and delete the topic {self._topics.state}"

    def load(self) -> Checkpoint | None:
        """Also raises KafkaFault."""
        faults = []
        for number, slot in reversed(self._read_slots().items()):
            if not slot.finished:
                continue
            try:
                data = b"".join(slot.chunks.get(index, b"") for index in range(slot.count))
                checkpoint = Checkpoint.from_bytes(data)
            except Damaged as error:
                faults.append(f"a checkpoint in {self._topics.state} is damaged: {error}")
                continue
            if faults:
                log.warning("%s. Falling back on the one before.", faults[0].capitalize())
            self._next_slot = 1 - number
            return checkpoint
        if faults:
            raise UserError(f"{faults[0]}; {self.afresh} to start afresh")
        return None

    def save(self, *pieces: Piece) -> None:
        """Also raises LeadershipLost."""
        topic = self._topics.state
        flush(self._publisher, topic)  # one that was put off must be whole before the next begins
        self._wait_for_leadership()
        slot, self._next_slot = self._next_slot, 1 - self._next_slot
        chunks = _chunks(pieces)
        self._leadership.own_state_end = (self._leadership.own_state_end or 0) + len(chunks)
        for index, chunk in enumerate(chunks):
            message = _HEADER.pack(slot, index, len(chunks)) + chunk
            self._publisher.send(topic, [message], 0, f"{slot}/{index}".encode())
        flush(self._publisher, topic)

    def _wait_for_leadership(self) -> None:
        deadline = time.monotonic() + FLUSH_WAIT
        while not self._leadership.offered():
            self._leadership.check()
            if time.monotonic() > deadline:
                raise Delayed("Kafka has not confirmed that this is still the active fitter")
            time.sleep(0.05)
        self._leadership.check()

    def _read_slots(self) -> dict[int, _Slot]:
        """The one written last comes last."""
        slots: dict[int, _Slot] = {}
        for message in self._read_messages():
            if len(message) >= _HEADER.size and message[0] in (0, 1):
                number, index, count = _HEADER.unpack_from(message)
                slot = slots[number] = slots.pop(number, _Slot())
                slot.chunks[index] = message[_HEADER.size :]
                slot.count, slot.finished = count, index == count - 1 < len(slot.chunks)
        return slots

    def _read_messages(self) -> Iterator[bytes]:
        place = (self._topics.state, 0)
        with closing(open_consumer(self._topics.source)) as consumer:
            position = consumer.offsets([place], EARLIEST)[place]
            end, heard = consumer.offsets([place], LATEST)[place], time.monotonic()
            while position < end:
                for fetched in consumer.fetch({place: position}, 1.0):
                    yield from filter(None, fetched.values)
                    position, heard = fetched.stop, time.monotonic()
                if time.monotonic() - heard > LONGEST_SILENCE:
                    raise Unreachable(f"Kafka does not deliver {self._topics.state}.")
        self._leadership.own_state_end = position


def _chunks(pieces: Iterable[Piece]) -> list[bytearray]:
    """The same bytes, CHUNK at a time."""
    chunks = [bytearray()]
    for piece in pieces:
        rest = memoryview(piece)
        while rest:
            if len(chunks[-1]) == CHUNK:
                chunks.append(bytearray())
            room = CHUNK - len(chunks[-1])
            chunks[-1] += rest[:room]
            rest = rest[room:]
    return chunks

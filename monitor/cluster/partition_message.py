"""The partition as the fitter publishes it: JSON, checked when it is read."""

from __future__ import annotations

import logging
import time
from dataclasses import dataclass
from typing import Annotated, Literal

import msgspec

from monitor.cluster.topics import Topics
from monitor.events.schema import FieldUse
from monitor.kafka.client import CALL_TIMEOUT, Positions
from monitor.kafka.reader import ProblemLog, Reader
from monitor.partition.partition import Partition

log = logging.getLogger(__name__)

KEY = b"partition"
NO_PARTITION = b"null"
"""Published during a warm-up, to withdraw the partition of a fitter that was started afresh."""


class _Wire(msgspec.Struct):
    format: Literal[1]
    number: Annotated[int, msgspec.Meta(ge=0)]
    fitted_at: float
    fields: tuple[FieldUse, ...]
    partition: msgspec.Raw


@dataclass(frozen=True)
class PartitionMessage:
    """A partition, with all that a scorer needs to serve it."""

    number: int
    fitted_at: float
    fields: tuple[FieldUse, ...]
    partition: Partition

    def to_message(self) -> bytes:
        partition = msgspec.Raw(self.partition.to_json())
        wire = _Wire(1, self.number, self.fitted_at, self.fields, partition)
        return msgspec.json.encode(wire)

    @staticmethod
    def from_message(message: bytes) -> PartitionMessage:
        """Raises ValueError."""
        try:
            wire = msgspec.json.decode(message, type=_Wire)
        except (msgspec.DecodeError, RecursionError) as error:
            raise ValueError(str(error)) from None
        partition = Partition.from_json(bytes(wire.partition).decode())
        return PartitionMessage(wire.number, wire.fitted_at, wire.fields, partition)


class PartitionFollower:
    """Follows the partition topic, and skips to its newest message."""

    def __init__(self, topics: Topics) -> None:
        self.latest: PartitionMessage | None = None
        self.problem: str | None = None
        """Why the newest cannot be read, so that scores are stale or missing."""
        self._problems = ProblemLog()
        self._place = (topics.partition, 0)
        self._reader = Reader(topics.source)
        self._seen = 0

    def update(self, ends: Positions) -> None:
        """Waits only for the first, so that a restarted scorer leaves no event without a score."""
        end = ends.get(self._place, 0)
        deadline = time.monotonic() + CALL_TIMEOUT
        while end and end != self._seen:
            # A fetch can take several calls, and would never end if its aim kept moving.
            self._reader.positions.setdefault(self._place, end - 1)
            for fetched in self._reader.fetch(0 if self.latest else 0.1):
                self._seen, self._reader.positions = min(end, fetched.stop), {}
                self._adopt(fetched.values[-1] if fetched.values else None)
            if self.latest or self._reader.problem or time.monotonic() > deadline:
                break
        self.problem = self._reader.problem if end and end != self._seen else None
        self._problems.update(self.problem)

    def close(self) -> None:
        self._reader.close()

    def _adopt(self, message: bytes | None) -> None:
        try:
            self.latest = (
                None if message == NO_PARTITION else PartitionMessage.from_message(message or b"")
            )
        except ValueError as error:
            log.error(
                f"The newest message in {self._place[0]} is no valid partition ({error}), so the "
                "last one keeps serving. Only the fitter may write to that topic."
            )

"""What the monitor needs of a Kafka client library. Any call may raise KafkaFault."""

import time
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from monitor.arrays import Ints

TopicPartition: TypeAlias = tuple[str, int]
Positions: TypeAlias = dict[TopicPartition, int]
"""For each topic partition, the offset of the next message."""

EARLIEST, LATEST = -2, -1
"""Kafka's stand-ins for a timestamp."""

CALL_TIMEOUT = 5.0
"""Seconds that any one request may take."""
SESSION_TIMEOUT = 10.0
"""Seconds until a dead member's topic partitions go to another."""
HEARTBEAT = 1.0
METADATA_AGE = 10.0
"""Seconds until a new topic partition is noticed."""
LONGEST_BACKOFF = 2.0
FETCH_WAIT, FETCH_AT_LEAST = 0.05, 2**16
"""The broker gathers messages for this many seconds or bytes, as columns are cheap only in bulk."""
FETCH_AT_MOST = 2**24
MOST_MESSAGES = 20_000
"""Messages in one fetch."""
PRODUCE_BATCH = 2**18
LARGEST_MESSAGE = 2**23


class KafkaFault(Exception):
    """A call failed. The message is a sentence for the user."""


class Unreachable(KafkaFault):
    """No answer came. The client keeps trying by itself."""


class Refused(KafkaFault):
    """The settings are at fault: a password, a certificate, a permission."""


class OutOfRange(KafkaFault):
    """A topic partition does not hold the offset that was asked for."""

    def __init__(self, topic_partition: TopicPartition) -> None:
        super().__init__(f"{name_of(topic_partition)} does not hold the next offset.")
        self.topic_partition = topic_partition


@dataclass(frozen=True)
class Fetched:
    """Consecutive messages of one topic partition, perhaps none."""

    topic_partition: TopicPartition
    values: Sequence[bytes | None]
    offsets: Ints
    stamps: Ints
    """Kafka's timestamps, in milliseconds."""
    stop: int
    """The offset to go on from. It passes transaction markers, which are no messages."""


class Consumer(ABC):
    """Either joins its group or fetches, never both. It sees only committed transactions."""

    owned: frozenset[TopicPartition] | None = None
    """What the group has assigned to it, or None during a rebalance."""

    @abstractmethod
    def partitions(self, topic: str) -> list[TopicPartition]:
        """Empty if there is no such topic."""

    @abstractmethod
    def offsets(self, wanted: Collection[TopicPartition], at: int) -> Positions:
        """The first offsets at a time in milliseconds, EARLIEST or LATEST, where there are any."""

    @abstractmethod
    def committed(self, wanted: Collection[TopicPartition]) -> Positions:
        """The group's offsets, where there are any."""

    @abstractmethod
    def commit(self, positions: Positions) -> bool:
        """False if a rebalance got in the way."""

    @abstractmethod
    def join(self, topics: Sequence[str]) -> None:
        """Ask for a share of these topics, without fetching from it."""

    @abstractmethod
    def attend(self, seconds: float) -> None:
        """Take part in the group for a while."""

    @abstractmethod
    def fetch(self, positions: Mapping[TopicPartition, int], timeout: float) -> list[Fetched]:
        """Messages from these positions on, and from no other topic partition."""

    @abstractmethod
    def close(self) -> None:
        """Leave the group, without committing. Never raises."""


class Producer(ABC):
    """Keeps order within a topic partition, and retries for as long as that can help."""

    @abstractmethod
    def send(
        self, topic: str, values: Sequence[bytes], partition: int | None, key: bytes | None
    ) -> None:
        """Queue messages. If it raises Unreachable, it has queued none."""

    @abstractmethod
    def unacknowledged(self, wait: float) -> int:
        """How many messages are under way, after waiting at most this long for all to arrive."""

    @abstractmethod
    def close(self) -> None:
        """Drop what is still queued. Never raises."""


def name_of(topic_partition: TopicPartition) -> str:
    return "{}[{}]".format(*topic_partition)


def to_rows(positions: Positions) -> list[list[Any]]:
    """As JSON values, for a checkpoint."""
    return [[*each, offset] for each, offset in sorted(positions.items())]


def from_rows(rows: Iterable[Sequence[Any]]) -> Positions:
    return {(topic, number): offset for topic, number, offset in rows}


def client_id() -> str:
    """Sorts by age. Range assignment goes by this order, so the oldest member keeps partition 0."""
    return f"monitor-{time.time_ns() // 10**6}"


def milliseconds(seconds: float) -> int:
    return int(seconds * 1000)

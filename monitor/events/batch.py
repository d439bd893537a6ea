"""What a source hands over: decoded events, and those that could not be decoded."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from monitor.arrays import Floats, Ints
from monitor.events.columns import Categories, Events


@dataclass(frozen=True)
class Rejection:
    """An event that was turned away."""

    reason: str
    """One of a few fixed words, as it becomes a metric label: 'invalid_json', 'bad_time'."""
    detail: str
    """The cause, as a sentence."""
    raw: bytes
    row: int
    """Its index among the messages that were decoded together."""
    origin: dict[str, Any] = field(default_factory=dict)
    """Where it stood: {'line': 7}, or its topic, partition and offset."""


@dataclass(frozen=True)
class Offsets:
    """Where each accepted event stood in Kafka, so that repeats can be told."""

    topic_partitions: Sequence[tuple[str, int]]
    index: Ints
    """For each event, an index into `topic_partitions`."""
    offset: Ints


@dataclass(frozen=True)
class Batch:
    """Accepted events in order. All but `rejected` have one entry for each."""

    events: Events = field(default_factory=lambda: Events({}, 0))
    times: Floats | None = None
    """Seconds since the epoch, where `fields.time` is set."""
    ids: Sequence[Any] | None = None
    """The value of `fields.id`, where that is set."""
    offsets: Offsets | None = None
    counts: Ints | None = None
    """How many events each one stands for, where the batch is a sample of the stream."""
    rejected: Sequence[Rejection] = ()
    lines: Ints | None = None
    """The line of its file on which each one began."""
    files: Categories | None = None
    """The name of that file, where there are several."""
    rows: Ints | None = None
    """The index of its message among those decoded together. A message may hold many events."""

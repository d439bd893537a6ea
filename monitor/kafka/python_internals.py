"""All that reaches past kafka-python's public interface.

On a release that it was not tested with, or where a part is missing, each function here does
nothing. The client then works as usual: it is slower, stops at a batch that it cannot read, and
reports a refused login as a timeout.
"""

import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

import kafka
import numpy as np
from kafka import errors

from monitor.kafka.client import Fetched, TopicPartition, Unreadable
from monitor.kafka.records import split_records

TESTED_RELEASES = "3.0."
CHUNK = 4_096
"""Messages that are split together."""

_failed_logins: dict[str | None, deque[float]] = defaultdict(lambda: deque(maxlen=2))
"""For each username, when the last two logins began that no success has followed."""


def _tested() -> bool:
    return bool(kafka.__version__.startswith(TESTED_RELEASES))


@cache
def watch_logins() -> None:
    """The library retries a refused login until it times out, and may never read the refusal."""
    if not _tested():
        return
    with suppress(ImportError, AttributeError):
        from kafka.net import sasl

        for name in ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER"):
            watched = _watched(sasl.get_sasl_mechanism(name))
            sasl.register_sasl_mechanism(name, watched, overwrite=True)


def _watched(mechanism: Any) -> type:
    class Watched(mechanism):  # type: ignore[misc]
        def __init__(self, **config: Any) -> None:
            super().__init__(**config)
            self._attempts = _failed_logins[config.get("sasl_plain_username")]
            self._attempts.append(time.monotonic())

        def is_authenticated(self) -> bool:
            if accepted := bool(super().is_authenticated()):
                self._attempts.clear()
            return accepted

    return Watched


def login_was_refused(username: str | None, since: float) -> bool:
    """One unfinished login may only be slow, but a second means that the first was turned away."""
    attempts = list(_failed_logins[username])
    return len(attempts) > 1 and attempts[0] >= since


def closing_config(kind: Any, register: Callable[[Callable[[], None]], object]) -> dict[str, Any]:
    """Config that has a client register how to close its thread and sockets.

    One that fails to connect would leave them open.
    """
    network = kind.DEFAULT_CONFIG.get("kafka_client")
    if not _tested() or network is None:
        return {}

    def registered(**options: Any) -> Any:
        made = network(**options)
        register(made.close)
        return made

    return {"kafka_client": registered}


class Chunk(NamedTuple):
    """What `poll` returns in place of a record."""

    offset: int
    """The last that it covers."""
    fetched: Fetched


def read_in_chunks(consumer: Any) -> bool:
    """Have `poll` return Chunks, and raise Unreadable. Says whether it will.

    The library builds two objects for every message, which takes longer than all that the monitor
    then does with it. It also fails on a batch that compaction has emptied.
    """
    try:
        from kafka.record.default_records import DefaultRecordBatch

        fetcher = consumer._fetcher
        original, parse = fetcher.PartitionRecords, fetcher._parse_fetched_data
        _ = original._unpack_records, DefaultRecordBatch._maybe_uncompress
    except (ImportError, AttributeError):
        return False
    if not _tested():
        return False

    def parse_naming_faults(completed: Any) -> Any:
        try:
            return parse(completed)
        except errors.OffsetOutOfRangeError:
            raise
        except errors.KafkaError as error:
            raise Unreadable(completed.topic_partition, error) from None

    fetcher.PartitionRecords, fetcher._parse_fetched_data = _chunked(original), parse_naming_faults
    return True


@cache
def _chunked(original: Any) -> type:
    class Chunked(original):  # type: ignore[misc]
        """One topic partition's part of a fetch response."""

        def _unpack_records(self, place: TopicPartition, batches: Any, *_: Any) -> Iterator[Chunk]:
            try:
                for fetched in self._chunks(place, batches):
                    if fetched.stop > self.next_fetch_offset:  # type: ignore[has-type]
                        self.next_fetch_offset = fetched.stop
                        yield Chunk(fetched.stop - 1, fetched)
            except Exception as error:  # each codec has errors of its own
                raise Unreadable(place, error) from None
            self.drain()

        def _chunks(self, place: TopicPartition, batches: Any) -> Iterator[Fetched]:
            start = stop = self.fetch_offset
            held: list[Any] = []
            count = 0
            for batch in batches:
                if not batch.validate_crc():
                    yield _split(place, held, start, stop)
                    start = max(stop + 1, batch.base_offset + _least_length(batch))
                    yield Fetched.nothing(place, start, corrupt=start - stop)
                    held, count, stop = [], 0, start
                elif batch.magic < 2:
                    yield _split(place, held, start, stop)
                    yield (old := Fetched.of_records(place, list(batch), stop))
                    held, count, start, stop = [], 0, old.stop, old.stop
                else:
                    self.leader_epoch, stop = batch.leader_epoch, max(stop, batch.next_offset)
                    if self._holds_messages(batch):
                        held.append(batch)
                        count += batch.records_count
                    if count >= CHUNK:
                        yield _split(place, held, start, stop)
                        held, count, start = [], 0, stop
            yield _split(place, held, start, stop)

        def _holds_messages(self, batch: Any) -> bool:
            if not batch.is_transactional:
                return not batch.is_control_batch
            self._consume_aborted_transactions_up_to(batch.last_offset)
            if not batch.is_control_batch:
                return batch.producer_id not in self.aborted_producer_ids
            if any(marker.abort for marker in batch):
                self.aborted_producer_ids.discard(batch.producer_id)
            return False

    return Chunked


def _least_length(corrupt: Any) -> int:
    """In offsets. Its header says this twice, and either may be the damaged part."""
    return min(corrupt.last_offset_delta + 1, corrupt.records_count) if corrupt.magic > 1 else 1


def _split(place: TopicPartition, batches: Sequence[Any], start: int, stop: int) -> Fetched:
    """The messages from `start` on, which may lie in the middle of the first batch."""
    if not batches:
        return Fetched.nothing(place, stop)
    bodies, headers = [], []
    for batch in batches:
        batch._maybe_uncompress()
        bodies.append(memoryview(batch._buffer)[batch._pos :])
        appended = batch.timestamp_type == batch.LOG_APPEND_TIME
        stamp = batch.max_timestamp if appended else batch.first_timestamp
        headers.append((batch.records_count, batch.base_offset, stamp, not appended))
    counts, *columns = np.array(headers, np.int64).T
    first_offsets, first_stamps, own_stamp = np.repeat(columns, counts, axis=1)
    values, offsets, stamps = split_records(b"".join(bodies), int(counts.sum()))
    offsets, stamps = first_offsets + offsets, first_stamps + own_stamp * stamps
    first = int(offsets.searchsorted(start))
    return Fetched(place, values[first:], offsets[first:], stamps[first:], stop)

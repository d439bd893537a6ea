"""Have kafka-python hand over each record batch whole.

It builds two objects for every message, which takes longer than all that the monitor then does
with it. Here a batch passes through its fetcher as one record, so checksums, transactions and
positions stay its work. This reaches past its public interface, so other releases are left alone.
"""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import kafka
import numpy as np
from kafka.errors import CorruptRecordError
from kafka.record.default_records import DefaultRecord, DefaultRecordBatch
from kafka.record.util import decode_varint

from monitor.kafka.client import Fetched, TopicPartition

TESTED_RELEASES = "3.0."


class Messages(NamedTuple):
    values: list[bytes | None]
    offsets: list[int]
    stamps: list[int]


def read_whole_batches(consumer: Any) -> None:
    if not kafka.__version__.startswith(TESTED_RELEASES):
        return
    unpacker = consumer._fetcher.PartitionRecords

    def unpack(offset: int, topic_partition: Any, records: Any, **options: Any) -> Any:
        return unpacker(offset, topic_partition, _WholeBatches(records), **options)

    consumer._fetcher.PartitionRecords = unpack


def count(record: Any) -> int:
    """How many messages one of the consumer's records stands for."""
    return len(record.value.values) if isinstance(record.value, Messages) else 1


def gather(place: TopicPartition, records: Sequence[Any], start: int, stop: int) -> Fetched:
    """The messages from `start` on, which may lie in the middle of the first batch."""
    values, offsets, stamps = Messages([], [], [])
    for record in records:
        more = record.value
        if not isinstance(more, Messages):
            more = Messages([record.value], [record.offset], [record.timestamp])
        values += more.values
        offsets += more.offsets
        stamps += more.stamps
    first = bisect_left(offsets, start)
    numbers = np.array([offsets[first:], stamps[first:]], np.int64)
    return Fetched(place, values[first:], numbers[0], numbers[1], stop)


class _WholeBatches:
    def __init__(self, records: Any) -> None:
        self._records = records

    def next_batch(self) -> Any:
        batch = self._records.next_batch()
        if type(batch) is DefaultRecordBatch and not batch.is_control_batch:
            batch.__class__ = _WholeBatch
        return batch


class _WholeBatch(DefaultRecordBatch):  # type: ignore[misc]
    __slots__ = ()

    def __iter__(self) -> Iterator[Any]:
        super().__iter__()  # decompresses
        try:
            messages = self._messages(bytes(self._buffer), self._pos)
        except (ValueError, IndexError) as error:
            raise CorruptRecordError(f"a record is malformed: {error}") from None
        last, stamp = self.last_offset, self.max_timestamp
        yield DefaultRecord(
            self.size_in_bytes, last, stamp, self.timestamp_type, None, messages, []
        )

    def _messages(self, data: bytes, end: int) -> Messages:
        """A record is its length, a byte, a time, an offset, a key, a value, and headers."""
        values, offsets, stamps = messages = Messages([], [], [])
        first_offset, first_stamp = self.base_offset, self.first_timestamp
        for _ in range(self.records_count):
            length, at = decode_varint(data, end)
            end = at + length
            stamp, at = decode_varint(data, at + 1)
            offset, at = decode_varint(data, at)
            size, at = decode_varint(data, at)
            size, at = decode_varint(data, at + size if size > 0 else at)
            values.append(data[at : at + size] if size >= 0 else None)
            offsets.append(first_offset + offset)
            stamps.append(first_stamp + stamp)
        if end != len(data):
            raise ValueError("the lengths do not add up")
        if self.timestamp_type == self.LOG_APPEND_TIME:
            stamps[:] = [self.max_timestamp] * len(stamps)
        return messages

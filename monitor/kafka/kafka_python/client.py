"""The client contract, on kafka-python."""

import time
from collections import deque
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from typing import Any

import kafka
from kafka import errors
from kafka.coordinator.assignors.range import RangePartitionAssignor

from monitor.kafka import client, diagnosis
from monitor.kafka.client import Fetched, Positions, TopicPartition, milliseconds
from monitor.kafka.kafka_python import internals
from monitor.kafka.kafka_python.connection import TIMEOUT_MS, connect, translated_errors
from monitor.kafka.kafka_python.record_batches import CHUNK
from monitor.kafka.settings import KafkaSourceSettings

FOR_EVER_MS = 2**31 - 1
FEW_CHUNKS, MANY_CHUNKS = 8, 64
"""In one poll. Each poll goes through every topic partition, and a chunk may be large."""
_UNKNOWN = -1


def _native(topic_partitions: Collection[TopicPartition]) -> list[Any]:
    return [kafka.TopicPartition(*each) for each in topic_partitions]


class PythonConsumer(client.Consumer, kafka.ConsumerRebalanceListener):  # type: ignore[misc]
    def __init__(self, settings: KafkaSourceSettings, group: str | None) -> None:
        self._settings = settings
        self._positions: Positions = {}
        self._fetching: set[TopicPartition] = set()
        self._consumer = connect(
            kafka.KafkaConsumer,
            settings,
            group_id=group,
            allow_auto_create_topics=False,
            auto_offset_reset="latest" if group else "none",
            enable_auto_commit=False,
            metrics_enabled=False,
            isolation_level="read_uncommitted" if group else "read_committed",
            partition_assignment_strategy=[RangePartitionAssignor],
            session_timeout_ms=milliseconds(client.SESSION_TIMEOUT),
            heartbeat_interval_ms=milliseconds(client.HEARTBEAT),
            fetch_max_wait_ms=milliseconds(client.FETCH_WAIT),
            fetch_min_bytes=client.FETCH_AT_LEAST,
            fetch_max_bytes=client.FETCH_AT_MOST,
            # A poll sleeps this long if a response comes just as it begins.
            retry_backoff_ms=100 if group else 10,
        )
        self._in_chunks = internals.read_in_chunks(self._consumer)

    def partitions(self, topic: str) -> list[TopicPartition]:
        with translated_errors(self._settings):
            return [(topic, number) for number in self._consumer.partitions_for_topic(topic)]

    def offsets(self, wanted: Collection[TopicPartition], at: int) -> Positions:
        if at not in (client.EARLIEST, client.LATEST):
            with translated_errors(self._settings):
                times = dict.fromkeys(_native(wanted), at)
                found = self._consumer.offsets_for_times(times, TIMEOUT_MS)
            return {each: first.offset for each, first in found.items() if first}
        ask = (
            self._consumer.end_offsets if at == client.LATEST else self._consumer.beginning_offsets
        )
        deadline = time.monotonic() + client.CALL_TIMEOUT
        with translated_errors(self._settings):
            while True:
                try:
                    return dict(ask(_native(wanted), TIMEOUT_MS))
                except KeyError as error:  # it knows no leader for that one, and has now asked
                    if time.monotonic() > deadline:
                        name = client.name_of(error.args[0])
                        raise client.Unreachable(f"No Kafka broker leads {name}.") from None
                    time.sleep(0.1)

    def committed(self, wanted: Collection[TopicPartition]) -> Positions:
        with translated_errors(self._settings):
            ask = self._consumer.committed
            found = {each: ask(each, timeout_ms=TIMEOUT_MS) for each in _native(wanted)}
        return {each: offset for each, offset in found.items() if offset is not None}

    def commit(self, positions: Positions) -> bool:
        offsets = {
            each: kafka.OffsetAndMetadata(positions[each], "", -1) for each in _native(positions)
        }
        with translated_errors(self._settings):
            try:
                self._consumer.commit(offsets, timeout_ms=TIMEOUT_MS)
            except (errors.CommitFailedError, errors.RebalanceInProgressError):
                return False
        return True

    def join(self, topics: Sequence[str]) -> None:
        with translated_errors(self._settings):
            self._consumer.subscribe(topics, listener=self)

    def poll_group(self, seconds: float) -> None:
        with translated_errors(self._settings):
            self._consumer.poll(milliseconds(seconds))

    def on_partitions_assigned(self, assigned: Collection[TopicPartition]) -> None:
        self._consumer.pause(*assigned)
        self.owned = frozenset(assigned)

    def on_partitions_revoked(self, revoked: Collection[TopicPartition]) -> None:
        self.owned = None

    def fetch(self, positions: Mapping[TopicPartition, int], timeout: float) -> list[Fetched]:
        fetched = []
        with translated_errors(self._settings):
            self._follow(positions)
            # Should a later step raise, what was polled is dropped, and has to be sought again.
            self._positions |= dict.fromkeys(positions, _UNKNOWN)
            polled = self._poll(timeout)
            for each, start in positions.items():
                if each in polled:
                    fetched.append(Fetched.concat(polled[each]))
                elif (stop := self._past_markers(each, start)) != start:
                    fetched.append(Fetched.nothing(each, stop))
        self._positions |= {**positions, **{each.topic_partition: each.stop for each in fetched}}
        return fetched

    def close(self) -> None:
        with suppress(Exception):
            self._consumer.close(autocommit=False, timeout_ms=TIMEOUT_MS)

    def _follow(self, positions: Mapping[TopicPartition, int]) -> None:
        """Pause the others rather than unassign them, which keeps what was fetched ahead."""
        if positions.keys() - self._positions.keys():
            self._consumer.assign(_native({*positions, *self._positions}))
        for each in _native(positions):
            if self._positions.get(each) != positions[each]:
                self._consumer.seek(each, positions[each])
                self._positions[each] = positions[each]
        self._consumer.pause(*_native(self._fetching - positions.keys()))
        self._consumer.resume(*_native(positions.keys() - self._fetching))
        self._fetching = set(positions)

    def _past_markers(self, topic_partition: TopicPartition, start: int) -> int:
        native = kafka.TopicPartition(*topic_partition)
        if self._in_chunks or (self._consumer.highwater(native) or 0) <= start:
            return start  # which saves asking, as that goes through every topic partition
        return self._consumer.position(native, timeout_ms=0) or start

    def _poll(self, timeout: float) -> dict[TopicPartition, list[Fetched]]:
        polled: dict[TopicPartition, list[Fetched]] = {}
        most = FEW_CHUNKS if self._in_chunks else client.MOST_MESSAGES
        count, wait = 0, milliseconds(timeout)
        while count < client.MOST_MESSAGES and (more := self._consumer.poll(wait, most)):
            for each, records in more.items():
                if self._in_chunks:
                    parts = [chunk.fetched for chunk in records]
                else:
                    parts = [Fetched.of_records(each, records, 0)]
                polled.setdefault(each, []).extend(parts)
                count += sum(len(part.values) for part in parts)
            if sum(map(len, more.values())) < most:
                break
            wait, most = 0, max(most, MANY_CHUNKS) if count < CHUNK else most
        return polled


class PythonProducer(client.Producer):
    def __init__(self, settings: KafkaSourceSettings) -> None:
        self._settings = settings
        self._under_way: deque[Any] = deque()
        self._producer = connect(
            kafka.KafkaProducer,
            settings,
            allow_auto_create_topics=False,
            batch_size=client.PRODUCE_BATCH,
            compression_type=None if settings.compression == "none" else settings.compression,
            delivery_timeout_ms=FOR_EVER_MS,
            linger_ms=5,
            metrics_enabled=False,
            max_block_ms=TIMEOUT_MS,
            max_request_size=client.LARGEST_MESSAGE,
        )

    def send(
        self, topic: str, values: Sequence[bytes], partition: int | None, key: bytes | None
    ) -> None:
        send = self._producer.send
        with translated_errors(self._settings):
            if (partition or 0) not in self._producer.partitions_for(topic):
                raise client.Unreachable(f"Kafka has not announced {topic}[{partition}] yet.")
            self._under_way.extend(send(topic, value, key, partition=partition) for value in values)

    def unacknowledged(self, wait: float) -> int:
        if wait:
            with translated_errors(self._settings), suppress(errors.KafkaTimeoutError):
                self._producer.flush(wait)
        while self._under_way and self._under_way[0].is_done:
            if error := self._under_way[0].exception:
                raise diagnosis.reported(self._settings, error)
            self._under_way.popleft()
        return len(self._under_way)

    def close(self) -> None:
        # Its `close` begins with a flush. If that timed out, it would stay open and go on sending.
        self._producer.flush = lambda timeout=None: None
        with suppress(Exception):
            self._producer.close(timeout=0)

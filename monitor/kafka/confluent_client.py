"""The client contract, on confluent-kafka."""

import time
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from itertools import groupby
from operator import itemgetter
from typing import Any

import confluent_kafka
import numpy as np
from confluent_kafka import KafkaError, KafkaException, Message

from monitor.kafka import client, diagnosis
from monitor.kafka.client import Fetched, Positions, TopicPartition, milliseconds
from monitor.kafka.settings import KafkaSourceSettings

_NO_ACCESS = {KafkaError.TOPIC_AUTHORIZATION_FAILED, KafkaError.GROUP_AUTHORIZATION_FAILED}
_NO_TOPIC = {KafkaError.UNKNOWN_TOPIC_OR_PART, KafkaError._UNKNOWN_PARTITION}
_NO_ANSWER = _NO_TOPIC | {
    KafkaError._TIMED_OUT,
    KafkaError._TIMED_OUT_QUEUE,
    KafkaError._TRANSPORT,
    KafkaError._ALL_BROKERS_DOWN,
    KafkaError._WAIT_COORD,
    KafkaError.COORDINATOR_LOAD_IN_PROGRESS,
    KafkaError.COORDINATOR_NOT_AVAILABLE,
    KafkaError.LEADER_NOT_AVAILABLE,
    KafkaError.NOT_COORDINATOR,
    KafkaError.NOT_LEADER_FOR_PARTITION,
}
_REBALANCING = {
    KafkaError.REBALANCE_IN_PROGRESS,
    KafkaError.ILLEGAL_GENERATION,
    KafkaError.UNKNOWN_MEMBER_ID,
    KafkaError._ASSIGNMENT_LOST,
}


def connection_config(settings: KafkaSourceSettings) -> dict[str, Any]:
    config: dict[str, Any] = {
        "bootstrap.servers": ",".join(settings.bootstrap_servers),
        "client.id": client.client_id(),
        "allow.auto.create.topics": False,
        "log_level": 0,  # it would write to stderr, past the log's format
        "reconnect.backoff.max.ms": milliseconds(client.LONGEST_BACKOFF),
        "security.protocol": settings.protocol,
        "socket.nagle.disable": True,
        "topic.metadata.refresh.interval.ms": milliseconds(client.METADATA_AGE),
    }
    if tls := settings.tls:
        diagnosis.tls_context(tls)  # for its clearer errors
        config["ssl.ca.location"] = tls.ca_file
        config["ssl.certificate.location"] = tls.cert_file
        config["ssl.key.location"] = tls.key_file
        config["ssl.key.password"] = tls.key_password and tls.key_password.get_secret_value()
    if sasl := settings.sasl:
        config["sasl.mechanism"] = sasl.mechanism
        config["sasl.username"] = sasl.username
        config["sasl.password"] = sasl.password.get_secret_value()
    return {key: value for key, value in config.items() if value is not None}


def _native(positions: Mapping[TopicPartition, int]) -> list[confluent_kafka.TopicPartition]:
    return [confluent_kafka.TopicPartition(*each, offset) for each, offset in positions.items()]


def _positions(answers: Sequence[confluent_kafka.TopicPartition]) -> Positions:
    for answer in answers:
        if answer.error:
            raise KafkaException(answer.error)
    return {(each.topic, each.partition): each.offset for each in answers if each.offset >= 0}


class ConfluentConsumer(client.Consumer):
    def __init__(self, settings: KafkaSourceSettings, group: str | None) -> None:
        self._settings = settings
        self._positions: Positions = {}
        self._login_failed = False
        config = {
            "group.id": group or settings.group_id,  # required, even if it never joins
            "error_cb": self._note_error,
            "auto.offset.reset": "latest" if group else "error",
            "check.crcs": True,
            "enable.auto.commit": False,
            "enable.auto.offset.store": False,
            "enable.partition.eof": not group,
            "isolation.level": "read_committed",
            "partition.assignment.strategy": "range",
            "session.timeout.ms": milliseconds(client.SESSION_TIMEOUT),
            "heartbeat.interval.ms": milliseconds(client.HEARTBEAT),
            "fetch.wait.max.ms": milliseconds(client.FETCH_WAIT),
            "fetch.min.bytes": client.FETCH_AT_LEAST,
            "fetch.max.bytes": client.FETCH_AT_MOST,
            "fetch.queue.backoff.ms": 10,  # by default a full queue stops fetching for a second
            "queued.max.messages.kbytes": client.FETCH_AT_MOST // 1024,
        }
        self._consumer = confluent_kafka.Consumer(connection_config(settings) | config)

    def partitions(self, topic: str) -> list[TopicPartition]:
        with self._translated_errors():
            found = self._consumer.list_topics(topic, client.CALL_TIMEOUT).topics[topic]
            if found.error and found.error.code() not in _NO_TOPIC:
                raise KafkaException(found.error)
        return [(topic, number) for number in found.partitions]

    def offsets(self, wanted: Collection[TopicPartition], at: int) -> Positions:
        asked = _native(dict.fromkeys(wanted, at))
        with self._translated_errors():
            return _positions(
                asked and self._consumer.offsets_for_times(asked, client.CALL_TIMEOUT)
            )

    def committed(self, wanted: Collection[TopicPartition]) -> Positions:
        asked = _native(dict.fromkeys(wanted, confluent_kafka.OFFSET_INVALID))
        with self._translated_errors():
            return _positions(self._consumer.committed(asked, client.CALL_TIMEOUT))

    def commit(self, positions: Positions) -> bool:
        with self._translated_errors():
            try:
                _positions(self._consumer.commit(offsets=_native(positions), asynchronous=False))
            except KafkaException as error:
                if error.args[0].code() in _REBALANCING:
                    return False
                raise
        return True

    def join(self, topics: Sequence[str]) -> None:
        def assigned(consumer: Any, share: list[confluent_kafka.TopicPartition]) -> None:
            consumer.assign([])  # it is a member all the same, and so fetches nothing
            self.owned = frozenset((each.topic, each.partition) for each in share)

        def revoked(*_: object) -> None:
            self.owned = None

        self._consumer.subscribe(list(topics), on_assign=assigned, on_revoke=revoked)

    def attend(self, seconds: float) -> None:
        until = time.monotonic() + seconds
        with self._translated_errors():
            while (left := until - time.monotonic()) > 0:
                if (message := self._consumer.poll(left)) is not None:
                    _raise_if_lasting(message)

    def fetch(self, positions: Mapping[TopicPartition, int], timeout: float) -> list[Fetched]:
        with self._translated_errors():
            self._follow(positions)
            # `consume` would wait out its timeout for a full batch.
            first = self._consumer.poll(timeout)
            if first is None:
                return []
            messages = [first, *self._consumer.consume(client.MOST_MESSAGES - 1, 0)]
            parts: dict[Any, list[Message]] = {}
            for topic, of_topic in groupby(messages, Message.topic):
                for number, run in groupby(of_topic, Message.partition):
                    parts.setdefault((topic, number), []).extend(run)
            try:
                fetched = [self._columns(each, run) for each, run in parts.items()]
            except (KafkaException, client.OutOfRange):
                self._follow({})  # the other messages are dropped too, so must be fetched anew
                raise
        moved = [each for each in fetched if each is not None]
        self._positions.update((each.topic_partition, each.stop) for each in moved)
        return moved

    def close(self) -> None:
        with suppress(KafkaException):
            self._consumer.close()

    def _follow(self, positions: Mapping[TopicPartition, int]) -> None:
        if dropped := dict(self._positions.items() - positions.items()):
            self._consumer.incremental_unassign(_native(dropped))
        if added := dict(positions.items() - self._positions.items()):
            self._consumer.incremental_assign(_native(added))
        self._positions = dict(positions)

    def _columns(self, topic_partition: TopicPartition, run: list[Message]) -> Fetched | None:
        stop = self._positions.get(topic_partition, -1)
        if notes := list(filter(Message.error, run)):
            run = [message for message in run if not message.error()]
        for note in notes:
            code = note.error().code()  # type: ignore[union-attr]
            if code == KafkaError._PARTITION_EOF:
                stop = max(stop, note.offset() or 0)
            elif code == KafkaError._AUTO_OFFSET_RESET:
                raise client.OutOfRange(topic_partition)
            else:
                _raise_if_lasting(note)
        if topic_partition not in self._positions:
            return None
        offsets = np.fromiter(map(Message.offset, run), np.int64, len(run))
        stamps = np.fromiter(map(itemgetter(1), map(Message.timestamp, run)), np.int64, len(run))
        stop = max(stop, int(offsets[-1]) + 1) if run else stop
        return Fetched(topic_partition, list(map(Message.value, run)), offsets, stamps, stop)

    def _note_error(self, error: KafkaError) -> None:
        self._login_failed |= error.code() == KafkaError._AUTHENTICATION

    @contextmanager
    def _translated_errors(self) -> Iterator[None]:
        try:
            yield
        except KafkaException as exception:
            error = exception.args[0]
            if error.code() in _NO_ACCESS:
                raise diagnosis.access_refused(error.str()) from None
            if error.code() not in _NO_ANSWER:
                raise client.KafkaFault(f"Kafka reported {error.str()}.") from None
            if not self._positions:  # or this would take a message
                self._consumer.poll(0)  # runs `_note_error`
            if self._login_failed:
                raise diagnosis.login_refused(self._settings) from None
            raise diagnosis.why_unreachable(self._settings) from None


def _raise_if_lasting(note: Message) -> None:
    """The client gets over other errors by itself."""
    if (error := note.error()) and error.code() not in _NO_ANSWER:
        raise KafkaException(error)


class ConfluentProducer(client.Producer):
    def __init__(self, settings: KafkaSourceSettings) -> None:
        self._failure: KafkaError | None = None
        config = {
            "on_delivery": self._note_failure,
            "delivery.report.only.error": True,
            "batch.size": client.PRODUCE_BATCH,
            "compression.type": "lz4",
            "enable.idempotence": True,
            "message.max.bytes": client.LARGEST_MESSAGE,
            "message.timeout.ms": 0,
            "queue.buffering.max.messages": 0,  # the publisher sets the limit
        }
        self._producer = confluent_kafka.Producer(connection_config(settings) | config)

    def send(
        self, topic: str, values: Sequence[bytes], partition: int | None, key: bytes | None
    ) -> None:
        produce, number = self._producer.produce, -1 if partition is None else partition
        try:
            for value in values:
                produce(topic, value, key, number)
        except BufferError:
            raise client.KafkaFault("The Kafka client's queue is full.") from None
        except KafkaException as exception:
            error = exception.args[0]
            if error.code() == KafkaError._UNKNOWN_PARTITION:
                raise client.Unreachable(
                    f"Kafka has not announced {topic}[{number}] yet."
                ) from None
            raise client.KafkaFault(f"Kafka reported {error.str()}.") from None

    def unacknowledged(self, wait: float) -> int:
        self._producer.poll(0)
        count = self._producer.flush(wait) if wait else len(self._producer)
        if self._failure:
            raise client.KafkaFault(f"Kafka reported {self._failure.str()}.")
        return count

    def close(self) -> None:
        with suppress(KafkaException):
            self._producer.purge(blocking=False)
            self._producer.poll(0)

    def _note_failure(self, error: KafkaError | None, _: Message) -> None:
        self._failure = self._failure or error

"""What real topics come to hold: transactions, compacted and corrupt batches, old formats."""

import struct
import time

import pytest
from kafka.record.legacy_records import LegacyRecordBatchBuilder

from monitor.kafka.client import NO_STAMP
from monitor.kafka.kafka_python import internals
from monitor.sources.kafka import merge
from tests.services.processes import PATIENCE, wait_for
from tests.services.reading import numbered, numbers, read

pytestmark = pytest.mark.services

CONTROL = 0x20
BATCH_HEADER = struct.Struct(">qi4xb4xh34xi")
"""Its offset, length, format, attributes and number of records."""


def batches_in(segment):
    """Where each begins, and its header."""
    data, at = segment.read_bytes(), 0
    while at < len(data):
        yield at, (header := BATCH_HEADER.unpack_from(data, at))
        at += 12 + header[1]


def overwrite(segment, at, data):
    with segment.open("r+b") as file:
        file.seek(at)
        file.write(data)


def in_one_batch(broker, topic, events, partition=0):
    config = {"linger.ms": 5_000, "batch.num.messages": len(events)}
    producer = broker.producer(**config)
    producer.list_topics(topic, PATIENCE)
    for event in events:
        producer.produce(topic, event, partition=partition)
    while len(producer):
        producer.poll(0.05)


def transactional(broker, topic):
    producer = broker.producer(**{"transactional.id": topic})
    producer.init_transactions(PATIENCE)
    return producer


@pytest.fixture(scope="module")
def compacted(broker):
    """A topic in which compaction has emptied a transaction's marker, and how many keys it has."""
    config = {"cleanup.policy": "compact", "min.cleanable.dirty.ratio": "0"}
    topic = broker.new_topic(**config, **{"segment.ms": "500", "delete.retention.ms": "100"})
    producer, plain = transactional(broker, topic), broker.producer()
    producer.begin_transaction()
    producer.produce(topic, numbered([-1])[0], key="0")
    producer.flush(PATIENCE)
    transactional(broker, topic)  # its successor, which aborts that
    sent = []

    def emptied():
        plain.produce(topic, numbered([len(sent)])[0], key=str(len(sent)))
        plain.flush(PATIENCE)
        sent.append(time.sleep(0.5))
        headers = [header for _, header in batches_in(broker.segment(topic))]
        return any(attributes & CONTROL and not count for *_, attributes, count in headers)

    wait_for(emptied, "compaction to empty the marker")
    return topic, len(sent)


def test_a_compacted_topic_written_with_transactions_is_read(compacted, open_source):
    topic, count = compacted
    assert numbers(read(open_source(topic), count)) == list(range(count))


@pytest.mark.parametrize("client", ["kafka-python"])
def test_a_failure_inside_the_library_is_an_outage_with_its_cause(
    compacted, open_source, monkeypatch
):
    monkeypatch.setattr(internals, "TESTED_RELEASES", "none")
    source = open_source(compacted[0])
    problem = wait_for(lambda: source.read(0.1) and source.health().problem, "the problem")
    assert "kafka-python client failed with RuntimeError" in problem


def test_an_open_transaction_holds_the_other_topic_partitions_back(broker, open_source):
    topic, first = broker.new_topic(2), 1_700_000_000
    producer = transactional(broker, topic)
    source = open_source(topic, time_field="n")
    producer.begin_transaction()
    for event in numbered(range(first, first + 100, 2)):
        producer.produce(topic, event, partition=0)
    producer.flush(PATIENCE)
    broker.produce(topic, numbered(range(first + 1, first + 100, 2)), partition=1)
    until = time.monotonic() + 3 * merge.IDLE_AFTER
    while time.monotonic() < until:
        assert not source.read(0.1).events
    producer.commit_transaction(PATIENCE)
    assert numbers(read(source, 100)) == list(range(first, first + 100))


@pytest.mark.parametrize("damaged", [1, 2], ids=["in the middle", "at the end"])
def test_a_corrupt_batch_costs_its_own_events_and_no_others(broker, open_source, caplog, damaged):
    topic = broker.new_topic(2)
    for start in (0, 10, 20):
        in_one_batch(broker, topic, numbered(range(start, start + 10)))
    broker.produce(topic, numbered(range(100, 110)), partition=1)
    at, _ = list(batches_in(broker.segment(topic)))[damaged]
    overwrite(broker.segment(topic), at + 80, b"rot")
    source = open_source(topic)
    expected = [n for n in range(30) if n // 10 != damaged] + list(range(100, 110))
    assert sorted(numbers(read(source, 30))) == expected
    broker.produce(topic, numbered([200]))
    assert numbers(read(source, 1)) == [200]
    assert source.health().lost == 10
    assert f"events of {topic}[0] are lost" in caplog.text and "corrupt" in caplog.text


def test_a_topic_partition_that_cannot_be_read_is_named_and_the_others_go_on(
    broker, open_source, monkeypatch
):
    monkeypatch.setattr(merge, "STALLED_AFTER", 1.0)
    topic = broker.new_topic(2)
    in_one_batch(broker, topic, numbered(range(10)))
    broker.produce(topic, numbered(range(100, 110)), partition=1)
    overwrite(broker.segment(topic), 8, struct.pack(">i", 3))  # a length that no batch can have
    source = open_source(topic)
    assert numbers(read(source, 10)) == list(range(100, 110))
    problem = wait_for(lambda: source.read(0.1) and source.health().problem, "the problem")
    assert f"{topic}[0] cannot be read" in problem


@pytest.mark.parametrize("magic", [0, 1])
def test_the_message_formats_of_old_brokers_are_read(broker, open_source, magic):
    """Kafka 4 takes no such messages, but serves those that its files hold."""
    topic = broker.new_topic()
    in_one_batch(broker, topic, numbered(range(3), padding="x" * 50))
    size = broker.segment(topic).stat().st_size

    def old_messages(padding):
        builder = LegacyRecordBatchBuilder(magic, 0, 2 * size)
        for offset, event in enumerate(numbered(range(3))):
            builder.append(offset, NO_STAMP, None, event + b" " * (0 if offset else padding))
        return builder.build()

    overwrite(broker.segment(topic), 0, old_messages(size - len(old_messages(0))))
    broker.produce(topic, numbered([3]))
    assert numbers(read(open_source(topic), 4)) == [0, 1, 2, 3]


def test_a_topic_recreated_and_refilled_during_a_stop_is_read_whole(broker, open_source, caplog):
    topic = broker.new_topic()
    broker.produce(topic, numbered(range(10)))
    first = open_source(topic)
    read(first, 10)
    position = first.position()
    first.close()
    broker.recreate(topic)
    broker.produce(topic, numbered(range(100, 130)))
    source = open_source(topic, position, start="latest")
    assert numbers(read(source, 30)) == list(range(100, 130))
    assert f"The topic {topic} was recreated" in caplog.text
    assert source.position()["topic_ids"] != position["topic_ids"]


def test_a_topic_recreated_while_it_is_read_is_read_once(broker, open_source):
    topic = broker.new_topic()
    broker.produce(topic, numbered(range(50)))
    source = open_source(topic)
    read(source, 50)
    broker.recreate(topic)
    broker.produce(topic, numbered(range(100, 110)))
    assert numbers(read(source, 10)) == list(range(100, 110))
    broker.produce(topic, numbered([110]))
    assert numbers(read(source, 1)) == [110]
    source.commit()
    wait_for(lambda: broker.committed(topic, topic) == 11, "the commit")

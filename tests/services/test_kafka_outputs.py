"""Records to topics on a real broker, with each client."""

import json
import signal
import threading
from contextlib import closing

import pytest

from monitor.errors import UserError
from monitor.kafka.access import writing_problem
from monitor.kafka.publisher import MOST_UNDER_WAY, Publisher
from monitor.kafka.settings import KafkaSourceSettings
from monitor.outputs.records import json_lines
from monitor.outputs.sink import Delayed
from monitor.outputs.topics import TopicSink
from tests.services.monitors import records_in, source_of
from tests.services.processes import free_port, wait_for

pytestmark = pytest.mark.services


@pytest.fixture
def kafka(broker, client):
    return KafkaSourceSettings(**source_of(broker, "unused", client=client))


def test_a_missing_topic_is_created_by_the_sink_and_not_by_a_check(broker, kafka):
    topic = f"scores-{kafka.client}"
    assert writing_problem(kafka, topic) is None
    assert not broker.partitions(topic)
    with closing(TopicSink(Publisher(kafka), topic)) as sink:
        sink.write(b'{"seq":0}\n{"seq":1}\n')
        sink.write(b"")
        sink.flush()
    assert broker.consume(topic) == [b'{"seq":0}', b'{"seq":1}']


def test_what_is_written_is_compressed_as_the_settings_say(broker, kafka):
    for code, codec in enumerate(["none", "gzip", "snappy", "lz4", "zstd"]):
        topic = broker.new_topic()
        publisher = Publisher(kafka.model_copy(update={"compression": codec}))
        with closing(TopicSink(publisher, topic)) as sink:
            sink.write(json_lines([{"text": "x" * 1_000}]))
            sink.flush()
        assert broker.segment(topic).read_bytes()[22] & 7 == code  # the batch's attributes


def test_records_that_need_their_order_keep_it_on_a_topic_of_many_partitions(broker, kafka):
    topic = broker.new_topic(4)
    with closing(TopicSink(Publisher(kafka), topic, in_order=True)) as sink:
        for number in range(12):
            sink.write(json_lines([number]))
            sink.flush()
    assert records_in(broker, topic) == list(range(12))


def test_a_record_too_large_for_kafka_is_cut_and_marked(broker, kafka):
    topic = broker.new_topic()
    with closing(TopicSink(Publisher(kafka), topic)) as sink:
        sink.write(json_lines([{"reason": "invalid_json", "offset": 7, "raw": "\0" * 500_000}]))
        sink.flush()
    expected = {"reason": "invalid_json", "offset": 7, "raw": "\0" * 10_000, "truncated": True}
    assert records_in(broker, topic) == [expected]


def test_a_record_that_the_topic_refuses_is_an_error_and_not_a_silent_loss(broker, kafka):
    topic = broker.new_topic(**{"cleanup.policy": "compact"})  # which wants a key
    with closing(TopicSink(Publisher(kafka), topic)) as sink, pytest.raises(UserError, match=topic):
        sink.write(json.dumps({"seq": 0}).encode())
        sink.flush()


def test_a_full_queue_holds_up_no_stop_and_does_not_pass_for_written(kafka):
    away = kafka.model_copy(update={"bootstrap_servers": (f"127.0.0.1:{free_port()}",)})
    with closing(TopicSink(Publisher(away, is_stopping=lambda: True), "scores")) as sink:
        sink.write(b"1\n" * (MOST_UNDER_WAY + 1))
        with pytest.raises(Delayed):
            sink.flush()


def test_a_closed_sink_stops_trying_to_send(broker, kafka):
    topic, before = broker.new_topic(), {*threading.enumerate()}
    sink = TopicSink(Publisher(kafka), topic)
    sink.write(b"1\n")
    sink.flush()
    broker.process.send_signal(signal.SIGSTOP)
    try:
        sink.write(b"2\n")
        sink.close()
        wait_for(lambda: {*threading.enumerate()} <= before, "its sender to end", timeout=10)
    finally:
        broker.process.send_signal(signal.SIGCONT)

"""Records to a Kafka topic, one in each message."""

import json

from monitor.kafka.client import TopicPlan
from monitor.kafka.publisher import Publisher
from monitor.outputs.records import json_lines
from monitor.outputs.sink import Delayed, Sink

LARGEST_RECORD = 900_000
"""Bytes. By default brokers refuse more than 1 MB, and one such record would stop every start."""
KEPT_OF_VALUE = 10_000
"""Characters. A multiple of four, so that base64 can still be decoded."""


class TopicSink(Sink):
    """Creates the topic if need be. With `in_order`, all records go to its first partition.

    The publisher closes with it.
    """

    def __init__(self, publisher: Publisher, topic: str, in_order: bool = False) -> None:
        self._topic = topic
        self._partition = 0 if in_order else None
        self._publisher = publisher
        self._publisher.require(TopicPlan(topic))

    def write(self, lines: bytes) -> None:
        records = lines.splitlines()
        if max(map(len, records), default=0) > LARGEST_RECORD:
            records = [
                _cut(record) if len(record) > LARGEST_RECORD else record for record in records
            ]
        if records:
            self._publisher.send(self._topic, records, self._partition)

    def flush(self) -> None:
        flush(self._publisher, self._topic)

    def close(self) -> None:
        self._publisher.close()


def flush(publisher: Publisher, topic: str) -> None:
    if not publisher.flush():
        raise Delayed(f"Kafka has not yet acknowledged what was sent to {topic}")


def _cut(line: bytes) -> bytes:
    record = json.loads(line)
    for key, value in record.items():
        if len(text := value if isinstance(value, str) else json.dumps(value)) > KEPT_OF_VALUE:
            record[key] = text[:KEPT_OF_VALUE]
    return json_lines([record | {"truncated": True}]).rstrip()

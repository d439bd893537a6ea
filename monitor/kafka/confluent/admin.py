"""The admin contract, on confluent-kafka."""

from collections.abc import Collection, Iterable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any

from confluent_kafka import KafkaError, KafkaException, TopicCollection
from confluent_kafka.admin import AdminClient, NewPartitions, NewTopic  # type: ignore[attr-defined]

from monitor.kafka import client, diagnosis
from monitor.kafka.client import CALL_TIMEOUT, TopicInfo, TopicPlan
from monitor.kafka.confluent.connection import NO_ANSWER, NO_TOPIC, Connection
from monitor.kafka.settings import KafkaSourceSettings

_DONE_ALREADY = {KafkaError.TOPIC_ALREADY_EXISTS, KafkaError.INVALID_PARTITIONS}


class ConfluentAdmin(client.Admin):
    def __init__(self, settings: KafkaSourceSettings) -> None:
        self._connection = Connection(settings)
        self._admin: Any = self._connection.open(AdminClient, {})

    def describe(self, topics: Collection[str]) -> dict[str, TopicInfo]:
        found = {}
        with self._calling():
            answers: dict[str, Future[Any]] = self._admin.describe_topics(
                TopicCollection(list(topics)),
                include_authorized_operations=True,
                request_timeout=CALL_TIMEOUT,
            )
            for name, answer in answers.items():
                try:
                    topic = answer.result()
                except KafkaException as error:
                    if error.args[0].code() == KafkaError.TOPIC_AUTHORIZATION_FAILED:
                        raise diagnosis.access_refused(f"the topic {name}") from None
                    if error.args[0].code() in NO_TOPIC:
                        continue
                    raise
                halves = (
                    topic.topic_id.get_most_significant_bits(),
                    topic.topic_id.get_least_significant_bits(),
                )
                found[name] = TopicInfo(
                    client.topic_id("".join(f"{half % 2**64:016x}" for half in halves)),
                    len(topic.partitions),
                    max((len(each.replicas) for each in topic.partitions), default=0),
                    _names(topic.authorized_operations),
                )
        return found

    def group_operations(self, group: str) -> frozenset[str]:
        with self._calling():
            answers = self._admin.describe_consumer_groups(
                [group], include_authorized_operations=True, request_timeout=CALL_TIMEOUT
            )
            return _names(answers[group].result().authorized_operations)

    def brokers(self) -> int:
        with self._calling():
            return len(self._admin.describe_cluster(request_timeout=CALL_TIMEOUT).result().nodes)

    def create_topic(self, plan: TopicPlan, replicas: int, dry_run: bool) -> None:
        topic = NewTopic(plan.name, plan.partitions, replicas, config=dict(plan.config))
        self._change(plan, self._admin.create_topics, topic, dry_run)

    def add_partitions(self, plan: TopicPlan, dry_run: bool) -> None:
        more = NewPartitions(plan.name, plan.partitions)
        self._change(plan, self._admin.create_partitions, more, dry_run)

    def close(self) -> None:
        self._admin = None  # it has no `close`, and ends its threads when it is dropped

    def _change(self, plan: TopicPlan, ask: Any, request: object, dry_run: bool) -> None:
        with self._calling():
            answers = ask([request], validate_only=dry_run, request_timeout=CALL_TIMEOUT)
            try:
                answers[plan.name].result()
            except KafkaException as exception:
                error = exception.args[0]
                if error.code() in NO_ANSWER:
                    raise
                if error.code() not in _DONE_ALREADY:
                    raise diagnosis.setup_refused(plan.name, error.str()) from None

    @contextmanager
    def _calling(self) -> Iterator[None]:
        with self._connection.translated_errors(lambda: self._admin.poll(0)):
            self._admin.poll(0)  # renews an OAuth token that is due
            yield


def _names(operations: Iterable[Any] | None) -> frozenset[str]:
    return frozenset(each.name for each in operations or ())

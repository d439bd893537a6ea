"""The admin contract, on kafka-python."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress

from kafka import KafkaAdminClient, errors

from monitor.kafka import client, diagnosis
from monitor.kafka.client import TopicInfo, TopicPlan
from monitor.kafka.kafka_python.connection import TIMEOUT_MS, connect, translated_errors
from monitor.kafka.settings import KafkaSourceSettings


class PythonAdmin(client.Admin):
    def __init__(self, settings: KafkaSourceSettings) -> None:
        self._settings = settings
        self._admin = connect(KafkaAdminClient, settings, request_timeout_ms=TIMEOUT_MS)

    def describe(self, topics: Collection[str]) -> dict[str, TopicInfo]:
        found = {}
        with translated_errors(self._settings):
            for topic in self._admin.describe_topics(list(topics)):
                name, partitions = topic["name"], topic["partitions"]
                if topic["error_code"] == errors.TopicAuthorizationFailedError.errno:
                    raise diagnosis.access_refused(f"the topic {name}")
                if partitions:
                    found[name] = TopicInfo(
                        client.topic_id(str(topic.get("topic_id") or "")),
                        len(partitions),
                        len(partitions[0]["replica_nodes"]),
                        frozenset(topic.get("authorized_operations") or ()),
                    )
        return found

    def group_operations(self, group: str) -> frozenset[str]:
        with translated_errors(self._settings):
            found = self._admin.describe_groups([group])[group]
        return frozenset(found.get("authorized_operations") or ())

    def brokers(self) -> int:
        with translated_errors(self._settings):
            return len(self._admin.describe_cluster()["brokers"])

    def create_topic(self, plan: TopicPlan, replicas: int, dry_run: bool) -> None:
        details = {
            "num_partitions": plan.partitions,
            "replication_factor": replicas,
            "configs": dict(plan.config),
        }
        with self._changing(plan):
            self._admin.create_topics({plan.name: details}, validate_only=dry_run)

    def add_partitions(self, plan: TopicPlan, dry_run: bool) -> None:
        with self._changing(plan):
            self._admin.create_partitions({plan.name: plan.partitions}, validate_only=dry_run)

    def close(self) -> None:
        with suppress(Exception):
            self._admin.close()

    @contextmanager
    def _changing(self, plan: TopicPlan) -> Iterator[None]:
        with translated_errors(self._settings):
            try:
                yield
            except (errors.TopicAlreadyExistsError, errors.InvalidPartitionsError):
                pass
            except errors.BrokerResponseError as error:
                if isinstance(error, errors.RetriableError):
                    raise
                raise diagnosis.setup_refused(plan.name, error.message) from None

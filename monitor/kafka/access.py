"""Whether this account may use its topics and its group. Nothing is joined, written or created."""

from collections.abc import Collection
from contextlib import closing

from monitor.errors import UserError
from monitor.kafka.client import Admin, KafkaFault, TopicPartition, TopicPlan
from monitor.kafka.diagnosis import missing_topics
from monitor.kafka.libraries import open_admin, open_consumer, open_producer
from monitor.kafka.settings import KafkaSourceSettings
from monitor.kafka.topics import ensure_topics


def readable_partitions(admin: Admin, settings: KafkaSourceSettings) -> list[TopicPartition]:
    """Of all the input topics. Raises KafkaFault or UserError."""
    topics = admin.describe(settings.topics)
    found = [(name, number) for name in topics for number in range(topics[name].partitions)]
    if problem := missing_topics(settings.topics, found):
        raise UserError(problem)
    for name, topic in topics.items():
        _require("READ", topic.operations, f"the topic {name}")
    return sorted(found)


def reading_problem(settings: KafkaSourceSettings) -> str | None:
    group = settings.group_id
    try:
        with closing(open_admin(settings)) as admin:
            found = readable_partitions(admin, settings)
            _require("READ", admin.group_operations(group), f"the group {group}")
        with closing(open_consumer(settings, group)) as consumer:
            consumer.committed(found)
    except (KafkaFault, UserError) as fault:
        return str(fault)
    return None


def writing_problem(settings: KafkaSourceSettings, name: str) -> str | None:
    try:
        open_producer(settings).close()  # which alone reads some of the properties
        with closing(open_admin(settings)) as admin:
            if topic := admin.describe([name]).get(name):
                _require("WRITE", topic.operations, f"the topic {name}")
            else:
                ensure_topics(settings, [TopicPlan(name)], dry_run=True)
    except (KafkaFault, UserError) as fault:
        return str(fault)
    return None


def _require(operation: str, allowed: Collection[str], what: str) -> None:
    if allowed and not {operation, "ALL"} & set(allowed):
        raise UserError(
            f"this account may not {operation.lower()} {what}; grant it {operation.title()}"
        )

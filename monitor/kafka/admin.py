"""Create the topics that the monitor writes to. This is rare, so kafka-python always does it."""

from collections.abc import Iterable, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass, field
from typing import Any

from kafka import KafkaAdminClient, errors

from monitor.kafka.client import Refused
from monitor.kafka.python_connection import TIMEOUT_MS, connect, translated_errors
from monitor.kafka.settings import KafkaSourceSettings

BROKER_DEFAULT = -1


@dataclass(frozen=True)
class TopicPlan:
    """A topic that must exist. One that does is left as it is, but may gain partitions."""

    name: str
    partitions: int = BROKER_DEFAULT
    config: Mapping[str, str] = field(default_factory=dict)


def ensure_topics(
    settings: KafkaSourceSettings, plans: Iterable[TopicPlan], dry_run: bool = False
) -> None:
    admin = connect(KafkaAdminClient, settings, request_timeout_ms=TIMEOUT_MS)
    with closing(admin), translated_errors(settings):
        for plan in plans:
            try:
                _ensure(admin, plan, dry_run)
            except errors.BrokerResponseError as error:
                if isinstance(error, errors.RetriableError):
                    raise
                raise Refused(
                    f"Kafka refused to set up the topic {plan.name} ({error.message}); "
                    "create it by hand, or allow this account to."
                ) from None


def _ensure(admin: Any, plan: TopicPlan, dry_run: bool) -> None:
    (found,) = admin.describe_topics([plan.name])
    count = len(found["partitions"])
    # Another process may get there first.
    with suppress(errors.TopicAlreadyExistsError, errors.InvalidPartitionsError):
        if not count:
            details = {"num_partitions": plan.partitions, "configs": dict(plan.config)}
            admin.create_topics({plan.name: details}, validate_only=dry_run)
        elif count < plan.partitions:
            admin.create_partitions({plan.name: plan.partitions}, validate_only=dry_run)

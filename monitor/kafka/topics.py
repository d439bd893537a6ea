"""Create the topics that the monitor writes to."""

import logging
from collections.abc import Sequence
from contextlib import closing

from monitor.kafka.client import BROKER_DEFAULT, Admin, Refused, TopicPlan
from monitor.kafka.libraries import open_admin
from monitor.kafka.settings import KafkaSourceSettings

log = logging.getLogger(__name__)

REPLICAS = 3
"""The usual number. Brokers default to one, and the monitor would then stop with that one."""


def ensure_topics(
    settings: KafkaSourceSettings, plans: Sequence[TopicPlan], dry_run: bool = False
) -> None:
    with closing(open_admin(settings)) as admin:
        found = admin.describe({*settings.topics, *(plan.name for plan in plans)})
        # The input counts too, as a broker that is down just now may not be listed.
        inputs = [found[topic].replicas for topic in settings.topics if topic in found]
        replicas = min(REPLICAS, max([admin.brokers(), *inputs]))
        for plan in plans:
            if (topic := found.get(plan.name)) is None:
                _create(admin, plan, replicas, dry_run)
                continue
            if topic.partitions < plan.partitions:
                admin.add_partitions(plan, dry_run)
            if topic.replicas == 1 < replicas and not dry_run:
                log.warning(
                    "The topic %s has one replica, so the monitor stops whenever its broker does. "
                    "Give it more with kafka-reassign-partitions.sh.",
                    plan.name,
                )


def _create(admin: Admin, plan: TopicPlan, replicas: int, dry_run: bool) -> None:
    try:
        admin.create_topic(plan, replicas, dry_run)
    except Refused:  # a managed cluster may insist on its own number
        admin.create_topic(plan, BROKER_DEFAULT, dry_run)

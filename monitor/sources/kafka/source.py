"""Kafka as a source: fetch, decode each topic partition, and merge by time."""

import logging
import math
import time
from contextlib import closing
from dataclasses import replace

import numpy as np

from monitor.arrays import Snapshot
from monitor.errors import UserError
from monitor.events.batch import Batch
from monitor.formats.decoding import Decoder
from monitor.kafka.client import Fetched, KafkaFault, Positions, from_rows, to_rows
from monitor.kafka.diagnosis import missing_topics
from monitor.kafka.group import Group
from monitor.kafka.libraries import open_consumer
from monitor.kafka.settings import KafkaSourceSettings
from monitor.sources.base import Source, SourceHealth
from monitor.sources.kafka.buffer import Run
from monitor.sources.kafka.feed import REPEAT_EVERY, Feed
from monitor.sources.kafka.merge import Merge

log = logging.getLogger(__name__)


class KafkaSource(Source):
    """Reads every topic partition, whatever its share in the group.

    A window over some of them would be skewed, and would change with every rebalance.
    """

    def __init__(self, settings: KafkaSourceSettings, decoder: Decoder) -> None:
        self._decoder = decoder
        self._group = Group(settings)
        self._feed = Feed(self._group)
        self._merge = Merge()
        self._warned = -math.inf

    def open(self, position: Snapshot | None) -> None:
        self._group.start()
        self._feed = Feed(self._group, from_rows(position["offsets"] if position else ()))

    def read(self, timeout: float) -> Batch:
        feed, merge = self._feed, self._merge
        feed.follow_group()
        self._warn_of_others()
        for fetched in feed.fetch(timeout, merge.paused()):
            merge.add(fetched.topic_partition, decode(fetched, self._decoder), time.monotonic())
        return merge.release(
            {each: feed.behind(each) for each in feed.positions}, feed.survey.taken
        )

    def position(self) -> Snapshot:
        return {"offsets": to_rows(self._released())}

    def commit(self) -> None:
        self._group.commit(self._released())

    def health(self) -> SourceHealth:
        return self._feed.health(self._released())

    def close(self) -> None:
        self._feed.close()
        self._group.close()

    def _released(self) -> Positions:
        return self._feed.all_positions | self._merge.first_held()

    def _warn_of_others(self) -> None:
        if self._feed.survey.shared and time.monotonic() - self._warned > REPEAT_EVERY:
            self._warned = time.monotonic()
            log.error(
                "Another process is in the consumer group %r. Without a role, each monitor reads "
                "every event and sends its own alerts, so both come twice. Stop one, give it "
                "another source.group_id, or share the work with --role scorer and --role fitter.",
                self._group.settings.group_id,
            )


def decode(fetched: Fetched, decoder: Decoder) -> Run:
    """A tombstone is no event, so it is passed over without a word."""
    messages = [value for value in fetched.values if value is not None]
    offsets, stamps = fetched.offsets, fetched.stamps
    if len(messages) < len(offsets):
        present = np.array([value is not None for value in fetched.values])
        offsets, stamps = offsets[present], stamps[present]
    batch = decoder.decode(messages) if messages else Batch()
    if batch.rejected:
        topic, number = fetched.topic_partition
        place = {"topic": topic, "topic_partition": number}
        rejected = [
            replace(each, origin=place | {"offset": int(offsets[each.row])})
            for each in batch.rejected
        ]
        rows = [each.row for each in rejected]
        batch = replace(batch, rejected=rejected)
        offsets, stamps = np.delete(offsets, rows), np.delete(stamps, rows)
    return Run(batch, offsets, stamps)


def reach(settings: KafkaSourceSettings) -> str | None:
    """Why the topics cannot be read, or None. It neither joins the group nor commits."""
    try:
        with closing(open_consumer(settings, settings.group_id)) as consumer:
            found = [each for topic in settings.topics for each in consumer.partitions(topic)]
            if found:
                consumer.committed(found)
            return missing_topics(settings.topics, found)
    except (KafkaFault, UserError) as fault:
        return str(fault)

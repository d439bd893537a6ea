"""Fetch messages from known positions, through outages and past offsets that are gone."""

import logging
import math
import time
from collections.abc import Collection

from monitor.kafka import client
from monitor.kafka.client import Consumer, Fetched, Positions, TopicPartition, name_of
from monitor.kafka.libraries import open_consumer
from monitor.kafka.settings import KafkaSourceSettings

log = logging.getLogger(__name__)

RETRY_INTERVAL = 2.0


class Reader:
    """Reads the topic partitions in `positions`, which its owner may change at any time."""

    def __init__(self, settings: KafkaSourceSettings) -> None:
        self.positions: Positions = {}
        self.problem: str | None = None
        self.lost = 0
        self._settings = settings
        self._consumer: Consumer | None = None
        self._failed = -math.inf

    def fetch(self, timeout: float, paused: Collection[TopicPartition] = ()) -> list[Fetched]:
        """Never raises: a fault shows in `problem`."""
        wanted = {each: offset for each, offset in self.positions.items() if each not in paused}
        if not wanted or time.monotonic() - self._failed < RETRY_INTERVAL:
            time.sleep(timeout)
            return []
        try:
            consumer = self._consumer = self._consumer or open_consumer(self._settings)
            try:
                fetched = consumer.fetch(wanted, timeout)
            except client.OutOfRange:
                self._move_into_range(consumer)
                return []
        except client.KafkaFault as fault:
            self.problem, self._failed = str(fault), time.monotonic()
            self.close()
            return []
        self.problem = None
        self.positions.update((each.topic_partition, each.stop) for each in fetched)
        return fetched

    def close(self) -> None:
        consumer, self._consumer = self._consumer, None
        if consumer:
            consumer.close()

    def _move_into_range(self, consumer: Consumer) -> None:
        firsts = consumer.offsets(self.positions, client.EARLIEST)
        ends = consumer.offsets(self.positions, client.LATEST)
        for each, offset in self.positions.items():
            first, end = firsts[each], ends[each]
            if offset < first:
                self.lost += first - offset
                log.error(
                    f"{first - offset} events of {name_of(each)} are lost: retention removed "
                    f"offsets {offset} to {first - 1} before they were read. Going on from "
                    f"{first}. Lengthen the topic's retention, or keep the lag shorter."
                )
            elif offset > end:
                log.error(
                    f"{name_of(each)} ends at offset {end}, but {offset} was to be read next. "
                    f"The topic was recreated or cut short, so it is read again from {first}."
                )
            else:
                continue
            self.positions[each] = first

"""Fetch messages from known positions, through outages and past offsets that are gone."""

import logging
import math
import time
from collections.abc import Collection
from typing import NamedTuple

from monitor.kafka import client
from monitor.kafka.client import Consumer, Fetched, Positions, TopicPartition, name_of
from monitor.kafka.libraries import open_consumer
from monitor.kafka.settings import KafkaSourceSettings

log = logging.getLogger(__name__)

RETRY_INTERVAL = 2.0
REPEAT_EVERY = 60.0
"""Seconds between reminders of a problem that lasts."""
SET_ASIDE_FOR = 5.0
"""Seconds. Longer than it takes the group to notice a new topic ID."""


class ProblemLog:
    """Says when a problem begins and ends, and now and then in between."""

    def __init__(self) -> None:
        self._said_at: float | None = None

    def update(self, problem: str | None) -> None:
        now = time.monotonic()
        if problem and (self._said_at is None or now - self._said_at > REPEAT_EVERY):
            log.error("%s Trying again until it works.", problem)
            self._said_at = now
        elif self._said_at is not None and not problem:
            log.info("Kafka can be read again.")
            self._said_at = None


class _SetAside(NamedTuple):
    """A topic partition that is not fetched from for now, so that it holds up no other."""

    position: int
    until: float
    problem: str | None = None
    restart_at: int | None = None


class Reader:
    """Reads the topic partitions in `positions`, which its owner may change at any time."""

    def __init__(self, settings: KafkaSourceSettings) -> None:
        self.positions: Positions = {}
        self.lost = 0
        self.refused = False
        """Whether the last fetch failed in a way that waiting is unlikely to mend."""
        self._settings = settings
        self._consumer: Consumer | None = None
        self._fault: str | None = None
        self._failed = -math.inf
        self._aside: dict[TopicPartition, _SetAside] = {}

    @property
    def problem(self) -> str | None:
        return self._fault or next(filter(None, (a.problem for a in self._aside.values())), None)

    def fetch(self, timeout: float, paused: Collection[TopicPartition] = ()) -> list[Fetched]:
        """A fault shows in `problem`. Only one in the settings is raised, as UserError."""
        paused = {*paused, *self._still_aside()}
        wanted = {each: offset for each, offset in self.positions.items() if each not in paused}
        if not wanted or time.monotonic() - self._failed < RETRY_INTERVAL:
            time.sleep(timeout)
            return []
        self.refused = False
        try:
            fetched = self._fetch(wanted, timeout)
        except client.KafkaFault as fault:
            self._fault, self._failed = str(fault), time.monotonic()
            self.refused = isinstance(fault, client.Refused)
            self.close()
            return []
        self._fault = None
        for each in fetched:
            self.positions[each.topic_partition] = each.stop
            if each.corrupt:
                self._note_corruption(each)
        return fetched

    def close(self) -> None:
        consumer, self._consumer = self._consumer, None
        if consumer:
            consumer.close()

    def _fetch(self, wanted: Positions, timeout: float) -> list[Fetched]:
        consumer = self._consumer = self._consumer or open_consumer(self._settings)
        try:
            return consumer.fetch(wanted, timeout)
        except client.OutOfRange as fault:
            self._move_into_range(consumer, fault.topic_partition)
        except client.Unreadable as fault:
            self._set_aside(fault.topic_partition, problem=str(fault))
            self.refused = True
            self.close()
        return []

    def _move_into_range(self, consumer: Consumer, place: TopicPartition) -> None:
        first, offset = consumer.offsets([place], client.EARLIEST)[place], self.positions[place]
        if offset < first:
            self.lost += first - offset
            self.positions[place] = first
            log.error(
                f"{first - offset} events of {name_of(place)} are lost: retention removed "
                f"offsets {offset} to {first - 1} before they were read. Going on from "
                f"{first}. Lengthen the topic's retention, or keep the lag shorter."
            )
        elif offset > consumer.offsets([place], client.LATEST)[place]:
            self._set_aside(place, restart_at=first)

    def _set_aside(
        self, place: TopicPartition, problem: str | None = None, restart_at: int | None = None
    ) -> None:
        until = time.monotonic() + SET_ASIDE_FOR
        self._aside[place] = _SetAside(self.positions[place], until, problem, restart_at)

    def _still_aside(self) -> list[TopicPartition]:
        """One that is due is tried again, but keeps its problem until its position moves."""
        now = time.monotonic()
        for each, aside in list(self._aside.items()):
            if self.positions.get(each) != aside.position:
                del self._aside[each]
            elif now >= aside.until and aside.restart_at is not None:
                log.error(
                    f"{name_of(each)} ends before offset {aside.position}, which was to be read "
                    "next. The topic was recreated or cut short, so it is read again from "
                    f"{aside.restart_at}."
                )
                self.positions[each] = aside.restart_at
                del self._aside[each]
            elif now >= aside.until + SET_ASIDE_FOR and not self._fault:
                del self._aside[each]  # it has not failed again, and has nothing to deliver
        return [each for each, aside in self._aside.items() if now < aside.until]

    def _note_corruption(self, fetched: Fetched) -> None:
        self.lost += fetched.corrupt
        log.error(
            f"{fetched.corrupt} events of {name_of(fetched.topic_partition)} are lost: a batch "
            f"before offset {fetched.stop} is corrupt. Check the disk of its broker."
        )

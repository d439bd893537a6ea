"""The messages of a consumer group's topics, undecoded."""

import logging
import time
from collections.abc import Collection

from monitor.kafka.client import Fetched, Positions, TopicPartition
from monitor.kafka.diagnosis import missing_topics
from monitor.kafka.group import Group
from monitor.kafka.reader import Reader
from monitor.sources.base import SourceHealth

log = logging.getLogger(__name__)

REPEAT_EVERY = 60.0
"""Seconds between reminders of a problem that lasts."""
REST_AFTER = 5.0
"""Seconds of silence after which nothing is fetched until a survey shows news."""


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


class Feed:
    """Reads what the group offers. `saved` positions win over its committed offsets."""

    def __init__(self, group: Group, saved: Positions | None = None) -> None:
        self.group = group
        self.survey = group.survey
        """The one that the last fetch went by."""
        self._saved = dict(saved or {})
        self._reader = Reader(group.settings)
        self._problems = ProblemLog()
        self._heard = time.monotonic()
        self.follow_group()

    @property
    def positions(self) -> Positions:
        """How far each topic partition that is being read has been fetched."""
        return self._reader.positions

    @property
    def all_positions(self) -> Positions:
        """With the saved ones that cannot be read just now, so that no checkpoint drops them."""
        return self._saved | self.positions

    def follow_group(self) -> None:
        """Take up the topic partitions that the group now offers, and drop the others."""
        self.survey = self.group.survey
        known = self.positions if self.group.share else self.all_positions
        if not self.group.share:
            self._saved = known
        starts = self.survey.starts
        self._reader.positions = {each: known.get(each, start) for each, start in starts.items()}

    def fetch(self, timeout: float, paused: Collection[TopicPartition] = ()) -> list[Fetched]:
        self._problems.update(self._problem())
        if self._is_resting():
            time.sleep(timeout)
            return []
        if fetched := self._reader.fetch(timeout, paused):
            self._heard = time.monotonic()
        return fetched

    def behind(self, topic_partition: TopicPartition) -> bool:
        return self.positions[topic_partition] < self.survey.ends.get(topic_partition, 0)

    def health(self, done: Positions) -> SourceHealth:
        """The lag counts from `done`."""
        ends = self.survey.ends
        lag = {each: max(0, ends.get(each, 0) - done[each]) for each in self.positions}
        return SourceHealth(self._problem(), lag, self._reader.lost)

    def close(self) -> None:
        self._reader.close()

    def _is_resting(self) -> bool:
        quiet = time.monotonic() - self._heard > REST_AFTER and not self._reader.problem
        return quiet and self.positions.items() <= self.survey.ends.items()

    def _problem(self) -> str | None:
        missing = missing_topics(self.group.settings.topics, self.group.survey.ends)
        return self.group.outage or missing or self._reader.problem

"""Which fitter is the active one: the one to which Kafka assigns the first sample partition."""

import time

from monitor.cluster.topics import Topics
from monitor.kafka.diagnosis import missing_topics
from monitor.kafka.group import Group
from monitor.kafka.publisher import Publisher

FRESH_FOR = 2.0
"""Seconds for which a survey shows that no other fitter is at work. Well under a session."""


class LeadershipLost(Exception):
    """Another fitter has taken over."""


class Leadership:
    def __init__(self, topics: Topics) -> None:
        self.group = Group(topics.fitter_source, watched=(*topics.source.topics, topics.state))
        self.own_state_end: int | None = None
        """Where the state topic ends if no other fitter writes to it. The store keeps this."""
        self._topics, self._creator = topics, Publisher(topics.source)
        self._first = (topics.samples(min(topics.source.topics)), 0)

    @property
    def problem(self) -> str | None:
        """Its own topics are about to be created, so only a missing input is one."""
        ends = self.group.survey.ends
        return self.group.outage or missing_topics(self._topics.source.topics, ends)

    @property
    def taken(self) -> bool:
        """Whether the group has made another fitter the leader."""
        owned = self.group.survey.owned
        return owned is not None and self._first not in owned

    @property
    def state_end(self) -> int | None:
        return self.group.survey.ends.get((self._topics.state, 0))

    def offered(self) -> bool:
        """Whether this fitter may begin, or write a checkpoint."""
        self._create_topics()
        survey = self.group.survey
        fresh = time.monotonic() - survey.taken < FRESH_FOR
        return fresh and self._first in (survey.owned or ()) and self.state_end is not None

    def check(self) -> None:
        """Raise LeadershipLost. A rebalance or an outage is no reason yet: it may pass.

        A fitter that was frozen for a while may get it back without ever seeing it go. The
        checkpoints that another wrote meanwhile give that away.
        """
        self._create_topics()
        overtaken = self.own_state_end is not None and (self.state_end or 0) > self.own_state_end
        if overtaken or self.taken:
            raise LeadershipLost

    def close(self) -> None:
        self.group.close()

    def _create_topics(self) -> None:
        if not self.group.outage:
            self._creator.require(*self._topics.plans(self.group.survey.ends))

"""Which events reach the fitter."""

import zlib
from collections import deque

from monitor.arrays import Floats, Ints
from monitor.engine.samples.sample import sampling_keys
from monitor.kafka.client import TopicPartition, name_of

RATE_HORIZON = 30.0
"""Seconds over which the input's rate is averaged."""


def draws(topic_partition: TopicPartition, offsets: Ints) -> Floats:
    """A number in [0, 1) for each event. It is in the sample if that is below the rate.

    So every process makes the same choice, and a thinner sample is part of a thicker one.
    """
    return sampling_keys(offsets, seed=zlib.crc32(name_of(topic_partition).encode()))


class SamplingRate:
    """The share of events to forward, so that about `target` a second reach the fitter.

    It goes by how fast the input topics grow. Every scorer sees that alike, whatever its own
    share, and it does not change when one of them dies or catches up.
    """

    def __init__(self, target: float) -> None:
        self.value = 1.0
        self._target = target
        self._events_per_message = 1.0
        self._seen: deque[tuple[float, int]] = deque()

    def note(self, messages: int, events: int) -> None:
        """Offsets count messages, and a message may hold many events."""
        if events:
            weight = min(1.0, events / self._target)
            self._events_per_message += weight * (events / messages - self._events_per_message)

    def observe(self, now: float, total: int) -> None:
        """`total` is the sum of the end offsets of all input topic partitions."""
        seen = self._seen
        if seen and now <= seen[-1][0]:
            return
        if seen and total < seen[-1][1]:  # a topic was deleted
            seen.clear()
        seen.append((now, total))
        while len(seen) > 2 and now - seen[1][0] >= RATE_HORIZON:
            seen.popleft()
        # A burst that the fitter can work off within the horizon is forwarded whole.
        allowed = self._target * max(now - seen[0][0], RATE_HORIZON)
        self.value = allowed / max(allowed, (total - seen[0][1]) * self._events_per_message)

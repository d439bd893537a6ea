"""Send messages in order, and lose none while Kafka is away."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence

from monitor.errors import UserError
from monitor.kafka.client import KafkaFault, Producer, TopicPlan, Unreachable
from monitor.kafka.libraries import open_producer
from monitor.kafka.settings import KafkaSourceSettings
from monitor.kafka.topics import ensure_topics

MOST_UNDER_WAY = 200_000
"""Messages. Beyond this, `send` waits."""
LONGEST_WAIT = 600.0
FLUSH_WAIT = 4.0
RETRY_INTERVAL = 1.0


class Publisher:
    """Connects when it can. Raises UserError once Kafka has refused a message for good."""

    def __init__(
        self, settings: KafkaSourceSettings, is_stopping: Callable[[], bool] = lambda: False
    ) -> None:
        """Once the process `is_stopping`, `send` no longer waits, and only `flush` does."""
        self._settings, self._is_stopping = settings, is_stopping
        self._producer: Producer | None = None
        self._plans: dict[str, TopicPlan] = {}
        self._to_create: list[TopicPlan] = []
        self._queue: deque[tuple[str, Sequence[bytes], int | None, bytes | None]] = deque()
        self._failed = -math.inf

    def require(self, *plans: TopicPlan) -> None:
        """Create these topics, now or else before anything more is sent."""
        self._to_create += [plan for plan in plans if self._plans.get(plan.name) != plan]
        self._plans |= {plan.name: plan for plan in plans}
        self._push(0)

    def send(
        self,
        topic: str,
        values: Sequence[bytes],
        partition: int | None = None,
        key: bytes | None = None,
    ) -> None:
        self._queue.append((topic, values, partition, key))
        for waited in self._waiting_for(MOST_UNDER_WAY):
            if self._is_stopping():
                return
            if waited > LONGEST_WAIT:
                raise UserError(
                    f"Kafka has taken no messages for {topic} in {LONGEST_WAIT:.0f} s; "
                    "mend the topic, and start the monitor again"
                )

    def flush(self) -> bool:
        """Whether Kafka has acknowledged all that was sent, after a few seconds at most."""
        return all(waited <= FLUSH_WAIT for waited in self._waiting_for(0))

    def close(self) -> None:
        if self._producer:
            self._producer.close()

    def _waiting_for(self, most: int) -> Iterator[float]:
        """The seconds so far, time and again, until at most so many messages are under way."""
        began, wait = time.monotonic(), 0.0
        while self._push(wait) > most:
            yield time.monotonic() - began
            wait = 0.05

    def _push(self, wait: float) -> int:
        """Hand the queue to the producer, and count what is not yet acknowledged."""
        try:
            if (
                self._queue or self._to_create
            ) and time.monotonic() - self._failed > RETRY_INTERVAL:
                self._hand_over()
            count = self._producer.unacknowledged(wait) if self._producer else 0
        except KafkaFault as fault:
            raise UserError(f"cannot write to {', '.join(self._plans)}: {fault}") from None
        if self._queue:
            time.sleep(wait)
        return count + sum(len(values) for _, values, _, _ in self._queue)

    def _hand_over(self) -> None:
        try:
            if self._to_create:
                ensure_topics(self._settings, self._to_create)
                self._to_create = []
            while self._queue:
                self._producer = self._producer or open_producer(self._settings)
                self._producer.send(*self._queue[0])
                self._queue.popleft()
        except Unreachable:
            self._failed = time.monotonic()

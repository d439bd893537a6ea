"""Events keyed by region, so that a window over some topic partitions would be far off."""

import json
import threading
import time
from contextlib import contextmanager

import numpy as np

from tests.services.processes import PATIENCE

REGIONS = {"us": 0.4, "eu": 0.3, "asia": 0.2, "africa": 0.1}
"""Each has a topic partition of its own."""
USUAL, INCIDENT = 0.05, 0.3
"""The share of events with `status: error`."""


class Traffic:
    """A seeded stream into a new topic. Each event is dated when it is made."""

    def __init__(self, broker, replicas=1):
        self.topic = broker.new_topic(len(REGIONS), replicas=replicas)
        self.errors = USUAL
        self.further_fields = lambda event: {}
        self.sent = set()
        """The topic partition and offset of every event."""
        self._producer = broker.producer()
        self._rng = np.random.default_rng(0)
        self._ends = [0] * len(REGIONS)
        self._clock = 0.0

    def start_over(self, broker):
        """Delete the topic, and create it again."""
        broker.recreate(self.topic)
        self.sent, self._ends, self._producer = set(), [0] * len(REGIONS), broker.producer()

    def send(self, count):
        places = self._rng.choice(len(REGIONS), count, p=list(REGIONS.values())).tolist()
        for place, (luck, speed) in zip(places, self._rng.random((count, 2)).tolist(), strict=True):
            self._clock = max(time.time(), self._clock + 1e-5)
            event = {
                "ts": self._clock,
                "region": list(REGIONS)[place],
                "status": "error" if luck < self.errors else "ok",
                "ms": round(200 * speed, 1),
            }
            event |= self.further_fields(event)
            self._producer.produce(self.topic, json.dumps(event), partition=place)
            self.sent.add((place, self._ends[place]))
            self._ends[place] += 1
        assert self._producer.flush(PATIENCE) == 0

    @contextmanager
    def flowing(self, per_second=1_000):
        stop = threading.Event()

        def flow():
            while not stop.wait(0.1):
                self.send(per_second // 10)

        thread = threading.Thread(target=flow, daemon=True)
        thread.start()
        try:
            yield
        finally:
            stop.set()
            thread.join()

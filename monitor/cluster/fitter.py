"""The fitter: the ordinary engine on the scorers' sample. It publishes each partition."""

import math

from monitor.arrays import Snapshot
from monitor.cluster.edition import KEY, Edition
from monitor.daemon.worker import EngineWorker
from monitor.engine.records import Outcome
from monitor.engine.settings import EngineSettings
from monitor.events.batch import Batch
from monitor.events.decoding import Decoder
from monitor.sources.kafka.publisher import Publisher

PUBLISH_EVERY = 0.5
"""Seconds between partitions at least, as every scorer has to read each."""


class Fitter(EngineWorker):
    def __init__(
        self, settings: EngineSettings, publisher: Publisher, topic: str, saved: Snapshot | None
    ) -> None:
        super().__init__(settings, Decoder(settings.fields, settings.timezone), saved)
        self._publisher, self._topic = publisher, topic
        self._published: int | None = None
        self._published_at = -math.inf

    def process(self, batch: Batch, now: float) -> Outcome:
        outcome = super().process(batch, now)
        engine, number = self.engine, self.engine.partition_number
        due = number != self._published and abs(now - self._published_at) >= PUBLISH_EVERY
        if due and engine.partition is not None and number is not None:
            wanted = engine.wanted or frozenset()
            edition = Edition(
                number, self.fitted_at or now, engine.fields, wanted, engine.partition
            )
            self._publisher.send(self._topic, [edition.to_message()], 0, KEY)
            self._published, self._published_at = number, now
        return outcome

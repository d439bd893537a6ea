"""The fitter: the ordinary engine on the scorers' sample. It publishes each partition."""

import math
import time

from monitor.arrays import Snapshot
from monitor.cluster.partition_message import KEY, NO_PARTITION, PartitionMessage
from monitor.daemon.worker import EngineWorker
from monitor.engine.records import Results
from monitor.engine.settings import EngineSettings
from monitor.events.batch import Batch
from monitor.formats.decoding import Decoder
from monitor.kafka.publisher import Publisher

PUBLISH_EVERY = 0.5
"""Seconds between partitions at least, as every scorer has to read each."""


class Fitter(EngineWorker):
    def __init__(
        self, settings: EngineSettings, publisher: Publisher, topic: str, saved: Snapshot | None
    ) -> None:
        super().__init__(settings, Decoder(settings.fields, settings.timezone), saved)
        self._publisher, self._topic = publisher, topic
        self._publish(-math.inf)

    def process(self, batch: Batch, now: float) -> Results:
        results = super().process(batch, now)
        if self.partition is not self._published and abs(now - self._published_at) >= PUBLISH_EVERY:
            self._publish(now)
        return results

    def _publish(self, now: float) -> None:
        self._published, self._published_at = self.partition, now
        message = NO_PARTITION
        if self.partition is not None:
            number, fitted_at = self.engine.partition_number, self.fitted_at or time.time()
            message = PartitionMessage(
                number, fitted_at, self.engine.fields, self.partition
            ).to_message()
        self._publisher.send(self._topic, [message], 0, KEY)

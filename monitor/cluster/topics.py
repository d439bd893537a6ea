"""The topics and groups through which the roles talk."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from monitor.errors import UserError
from monitor.kafka.client import LARGEST_MESSAGE, TopicPartition, TopicPlan, milliseconds
from monitor.kafka.settings import KafkaSourceSettings, topic_name
from monitor.settings import DAY, MINUTE

_SAMPLES = {"max.message.bytes": str(LARGEST_MESSAGE), "retention.ms": str(milliseconds(DAY))}
_COMPACTED = {
    "cleanup.policy": "compact",
    "max.message.bytes": str(LARGEST_MESSAGE),
    # Only closed segments are compacted, and a standby reads the whole state topic.
    "min.cleanable.dirty.ratio": "0.1",
    "segment.bytes": str(2**26),
    "segment.ms": str(milliseconds(10 * MINUTE)),
}


@dataclass(frozen=True)
class Topics:
    source: KafkaSourceSettings
    prefix: str

    def __post_init__(self) -> None:
        try:
            for topic in self.source.topics:
                topic_name(self.samples(topic))
        except ValueError as error:
            raise UserError(
                f"{error}, by setting a shorter or plainer cluster.topic_prefix"
            ) from None

    @property
    def partition(self) -> str:
        """Holds the serving partition."""
        return f"{self.prefix}.partition"

    @property
    def state(self) -> str:
        """Holds the fitter's checkpoints."""
        return f"{self.prefix}.state"

    def samples(self, topic: str) -> str:
        """Mirrors an input topic partition by partition, so that the fitter can pause each."""
        return f"{self.prefix}.samples.{topic}"

    def input_of(self, samples: TopicPartition) -> TopicPartition:
        return samples[0].removeprefix(self.samples("")), samples[1]

    @property
    def fitter_source(self) -> KafkaSourceSettings:
        own = {
            "topics": tuple(map(self.samples, self.source.topics)),
            "group_id": f"{self.source.group_id}.fitter",
            "start": "earliest",
        }
        return self.source.model_copy(update=own)

    def plans(self, existing: Iterable[TopicPartition]) -> list[TopicPlan]:
        """The topics that the roles need, given the input's topic partitions."""
        counts = Counter(topic for topic, _ in existing if topic in self.source.topics)
        return [
            TopicPlan(self.partition, 1, _COMPACTED),
            TopicPlan(self.state, 1, _COMPACTED),
            *(TopicPlan(self.samples(topic), count, _SAMPLES) for topic, count in counts.items()),
        ]

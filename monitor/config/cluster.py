"""The `cluster` section of the settings."""

from pydantic import Field

from monitor.kafka.settings import TopicName
from monitor.settings import Section


class ClusterSettings(Section):
    """How scorers and the fitter work together. Only `monitor run --role` reads this."""

    sample_per_second: int = Field(default=10_000, ge=10)
    """About how many events a second reach the fitter at most, from all scorers together."""
    topic_prefix: TopicName | None = None
    """How the names of the roles' own topics begin. By default, `source.group_id`."""

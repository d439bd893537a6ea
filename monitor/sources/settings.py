"""The `source` section of the settings."""

from pathlib import Path
from typing import Annotated, Literal, TypeAlias

from pydantic import Field

from monitor.kafka.settings import KafkaSourceSettings
from monitor.settings import Section


class SimulatedSourceSettings(Section):
    """Made-up service traffic, with incidents that come and go."""

    type: Literal["simulated"] = "simulated"
    rate: float = Field(default=10_000, gt=0)
    """Events a second."""
    events: int | None = Field(default=None, ge=0)
    """End after this many events. By default the stream never ends."""


class FileSourceSettings(Section):
    """A log, or a file of JSON, CSV or Parquet."""

    type: Literal["file"] = "file"
    path: Path
    """Where the file is."""
    follow: bool = False
    """Wait for more at its end, through rotation and truncation."""


class StdinSourceSettings(Section):
    """A log, JSON or CSV on standard input."""

    type: Literal["stdin"] = "stdin"


SourceSettings: TypeAlias = Annotated[
    SimulatedSourceSettings | FileSourceSettings | StdinSourceSettings | KafkaSourceSettings,
    Field(discriminator="type"),
]

"""The `partition` section of the settings, and how hard one fit tries."""

from dataclasses import dataclass

from pydantic import Field

from monitor.settings import Section


class PartitionSettings(Section):
    """How fine a partition to fit."""

    alpha: float = Field(default=0.02, gt=0, lt=1)
    """The calibration error that is good enough: a state this well calibrated is not split."""
    beta: float = Field(default=0.002, gt=0, lt=1)
    """Weights above 2/beta go to the state T0, and those below beta/2 to T1."""
    width: int = Field(default=32, ge=2, le=1024)
    """Merge runs when there are twice this many states, and leaves at most this many."""


@dataclass(frozen=True)
class Effort:
    """How much work one fit may do. The defaults are the library's."""

    rounds: int | None = None
    """The most Splits and Merges, where that is fewer than the width and the events allow."""
    features: bool = True
    """Whether to fit the model, whose output joins the class of tests and grades the states."""
    trees: int = 60
    prototypes: int = 128
    clusters: int = 32
    """The most of each that the model learns from each half of the events."""
    indicators: int = 64
    """The most categories that it reads."""
    events: int = 20_000
    """The most that its trees learn from."""
    exact: bool = True
    """Whether its additive part learns from all events, and the learner examines each grade."""
    fill: float = 0.9
    """The share of the 2 x width states that grades may fill."""


THOROUGH = Effort()

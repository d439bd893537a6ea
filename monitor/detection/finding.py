"""A subgroup that shifted."""

from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

from monitor.events.conditions import Conditions

Direction: TypeAlias = Literal["surge", "drop"]


def rounded(value: float) -> float:
    """Six significant digits, which is all that a record needs."""
    return float(f"{value:.6g}")


@dataclass(frozen=True)
class Shift:
    subgroup: str
    """Its identity: the name that it had when first found. `conditions` may sharpen later."""
    direction: Direction
    conditions: Conditions

    @property
    def identity(self) -> tuple[str, Direction]:
        return self.subgroup, self.direction


@dataclass(frozen=True)
class Finding(Shift):
    """A shift, as measured in one window."""

    ratio: float
    ratio_low: float
    ratio_high: float
    """A 95% interval that allows for the subgroup's overdispersion."""
    observed: int
    expected: float

    def record(self) -> dict[str, Any]:
        return {
            "subgroup": self.subgroup,
            "direction": self.direction,
            "conditions": [condition.record() for condition in self.conditions],
            "ratio": rounded(self.ratio),
            "ratio_low": rounded(self.ratio_low),
            "ratio_high": rounded(self.ratio_high),
            "observed": self.observed,
            "expected": rounded(self.expected),
        }

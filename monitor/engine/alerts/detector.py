"""What every detector is given at a step, and what it owes the engine."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

from monitor.arrays import Snapshot
from monitor.detection.shifts.history import History
from monitor.detection.shifts.replacement import Replaced
from monitor.detection.witnesses import Marked
from monitor.engine.alerts.firing import Ending, Signal
from monitor.engine.records import AlertName
from monitor.engine.samples.holds import Hold
from monitor.engine.samples.reference import Reference
from monitor.engine.samples.window import View
from monitor.engine.settings import EngineSettings
from monitor.errors import UserError
from monitor.fields.roles import Roles


@dataclass(frozen=True, eq=False)
class Observation:
    """The window beside the baseline, at the step that ends before event `seq`."""

    view: View
    reference: Reference
    seq: int
    time: float | None

    @cached_property
    def window(self) -> Marked:
        return self.reference.marked(self.view.sample)

    @cached_property
    def scale(self) -> float:
        """How many of the stream's events there are for each that the window stands for."""
        return self.window.scale_to(self.view.count)

    @cached_property
    def history(self) -> History:
        return self.reference.history(self.view.start, self.view.end)

    @cached_property
    def replaced(self) -> Replaced:
        return self.reference.turnover.replaced_in(self.window)

    def seconds_since(self, time: float | None) -> float | None:
        return None if time is None or self.time is None else abs(self.time - time)


def nothing_to_accept(kind: str) -> UserError:
    return UserError(f"A {kind} has no level to accept. It ends by itself, or can be muted.")


class Detector(ABC):
    """Raises one kind of alert."""

    kind: ClassVar[AlertName]

    def __init__(self, settings: EngineSettings) -> None:
        self._settings = settings
        self.endings: list[Ending] = []
        """Of the alerts that have ended since the engine last took these."""
        self.notices: list[str] = []
        self.released: list[tuple[str, str]] = []
        """The holds, by what they are about and their subgroup, whose events are normal now."""

    @property
    @abstractmethod
    def signals(self) -> list[Signal]:
        """The alerts that ought to be firing."""

    @property
    def holds(self) -> list[Hold]:
        """What they keep out of the baseline."""
        return []

    def skip(self) -> None:  # noqa: B027
        """Note a window that cannot be judged."""

    def restrict(self, fields: Collection[str], roles: Roles) -> None:  # noqa: B027
        """Forget all that rests on other fields or roles."""

    def accept(self, labels: Mapping[str, str]) -> None:
        """Take the level of a firing alert as normal."""
        raise nothing_to_accept(self.kind)

    @abstractmethod
    def snapshot(self) -> Snapshot: ...

    @abstractmethod
    def restore(self, saved: Snapshot) -> None: ...

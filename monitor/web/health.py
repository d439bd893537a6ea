"""The monitor's own trouble, as /healthz, /readyz and the status page tell it."""

import time
from dataclasses import dataclass

STUCK_AFTER = 120.0
"""Seconds without a turn of the main loop. The slowest step and checkpoint take far less."""


@dataclass(frozen=True)
class Trouble:
    title: str
    detail: str
    blind: bool = False
    """Whether the stream is not being watched meanwhile."""


class Health:
    def __init__(self) -> None:
        self.problem: str | None = "Starting."
        """Why events are not being read just now."""
        self.lasting: list[Trouble] = []
        """Troubles that a restart would not cure, so that no probe fails for them."""
        self._last_beat: float | None = None

    @property
    def started(self) -> bool:
        """Loading a baseline takes as long as it takes, so the watch begins at the first beat."""
        return self._last_beat is not None

    def beat(self) -> None:
        self._last_beat = time.monotonic()

    def stuck(self) -> str | None:
        if self._last_beat is None or (idle := time.monotonic() - self._last_beat) < STUCK_AFTER:
            return None
        return f"The main loop has been stuck for {idle:.0f} s."

    def unready(self) -> str | None:
        return self.stuck() or self.problem

    def troubles(self) -> list[Trouble]:
        """The gravest first."""
        why = self.unready()
        return (
            [Trouble("Not reading events", why, blind=True), *self.lasting] if why else self.lasting
        )

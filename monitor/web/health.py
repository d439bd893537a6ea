"""What /healthz and /readyz answer."""

import time

STUCK_AFTER = 120.0
"""Seconds without a turn of the main loop. The slowest step and checkpoint take far less."""


class Health:
    def __init__(self) -> None:
        self.problem: str | None = "Starting."
        """Why events are not being read just now."""
        self.rejecting: str | None = None
        """Why nearly every event is rejected. A restart would not help, so no probe fails."""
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

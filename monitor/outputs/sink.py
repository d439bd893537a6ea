"""The contract that every place for records keeps."""

from abc import ABC, abstractmethod

from monitor.arrays import Snapshot


class Delayed(Exception):
    """Something is not safe yet, but nothing is lost. The daemon goes on, and commits later."""


class Sink(ABC):
    """Takes records in order. One thread makes every call.

    A sink that has to give up on a record raises UserError. The daemon then stops without a
    checkpoint, so that the next start writes the record again.
    """

    @abstractmethod
    def write(self, lines: bytes) -> None:
        """Send whole JSON lines on their way at once. May block while there is no room."""

    @abstractmethod
    def flush(self) -> Snapshot | None:
        """Make all that was written safe, or raise Delayed after a few seconds.

        Returns JSON values that say where the output ends, if it can be cut back to there.
        """

    @abstractmethod
    def close(self) -> None:
        """Let go of files and connections. Never raises."""

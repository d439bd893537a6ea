"""The contract for a place that keeps checkpoints."""

from abc import ABC, abstractmethod

from monitor.checkpoint.format import Checkpoint, Piece


class Store(ABC):
    @property
    @abstractmethod
    def afresh(self) -> str:
        """How a user discards the state, as a phrase: 'move /var/lib/monitor away'."""

    @abstractmethod
    def load(self) -> Checkpoint | None:
        """The latest sound checkpoint, or None if there never was one. Raises UserError."""

    @abstractmethod
    def save(self, *pieces: Piece) -> None:
        """Keep all of `Checkpoint.pieces()`, or raise Delayed and leave the last one intact."""

"""The contract for a place that keeps checkpoints."""

from abc import ABC, abstractmethod

from monitor.checkpoint.format import Checkpoint


class Store(ABC):
    @property
    @abstractmethod
    def afresh(self) -> str:
        """How a user discards the state, as a phrase: 'move /var/lib/monitor away'."""

    @abstractmethod
    def load(self) -> Checkpoint | None:
        """The latest sound checkpoint, or None if there never was one. Raises UserError."""

    @abstractmethod
    def save(self, data: bytes) -> None:
        """Keep all of `Checkpoint.to_bytes()`, or raise Delayed and leave the last one intact."""

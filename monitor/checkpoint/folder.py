"""Checkpoints in a folder: the latest, and the one before it as a fallback."""

import fcntl
import logging
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from monitor.checkpoint.format import Checkpoint, Damaged, Piece
from monitor.checkpoint.store import Store
from monitor.errors import UserError
from monitor.outputs.files import sync_folder
from monitor.outputs.sink import Delayed

log = logging.getLogger(__name__)

OWNER_ONLY = 0o600
"""A checkpoint holds samples of the events."""


class Folder(Store):
    def __init__(self, path: Path) -> None:
        self.path = path
        self._latest = path / "checkpoint"
        self._previous = path / "checkpoint.previous"
        self._latest_is_damaged = False

    @property
    def afresh(self) -> str:
        return f"move {self.path} away or set another state.dir"

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Make the folder and keep other daemons out. The system lets go if the process dies."""
        with ExitStack() as stack:
            try:
                self.path.mkdir(parents=True, exist_ok=True)
                lock = stack.enter_context((self.path / "lock").open("ab"))
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise UserError(
                    f"another monitor is using {self.path}; stop it, or set another state.dir"
                ) from None
            except OSError as error:
                raise UserError(
                    f"cannot use {self.path} for state: {error.strerror}; "
                    "set state.dir to a folder that this user can write to"
                ) from None
            yield

    def load(self) -> Checkpoint | None:
        faults = []
        for path in (self._latest, self._previous):
            try:
                checkpoint = Checkpoint.from_bytes(path.read_bytes())
            except FileNotFoundError:
                continue
            except Damaged as error:
                faults.append(f"{path} is damaged: {error}")
                continue
            except OSError as error:
                raise UserError(
                    f"cannot read {path}: {error.strerror}; let this user read it, "
                    f"or {self.afresh} to start afresh"
                ) from None
            if path == self._latest:
                return checkpoint
            self._latest_is_damaged = bool(faults)
            fault = faults[0] if faults else f"{self._latest} is missing"
            log.warning("%s. Falling back on %s.", fault, path.name)
            # The daemon went on after this one, even if it had stopped here once.
            return replace(checkpoint, stopped=False)
        if faults:
            raise UserError(
                f"{', and '.join(faults)}; restore a backup, or {self.afresh} to start afresh"
            )
        return None

    def save(self, *pieces: Piece) -> None:
        draft = self.path / "checkpoint.new"
        try:
            descriptor = os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, OWNER_ONLY)
            with os.fdopen(descriptor, "wb") as file:
                file.writelines(pieces)
                file.flush()
                os.fsync(file.fileno())
            self._retire_latest()
            draft.replace(self._latest)
            sync_folder(self.path)
        except OSError as error:
            with suppress(OSError):
                draft.unlink()
            raise Delayed(
                f"cannot write a checkpoint to {self.path}: {error.strerror}; "
                "make room there, or let this user write to it"
            ) from None

    def _retire_latest(self) -> None:
        """A damaged checkpoint is kept for study, and never takes the place of a sound one."""
        retired = self.path / "checkpoint.damaged" if self._latest_is_damaged else self._previous
        with suppress(FileNotFoundError):
            self._latest.replace(retired)
        self._latest_is_damaged = False

"""Records appended to a file that may be rotated at any time."""

import fcntl
import logging
import os
import stat
from contextlib import suppress
from pathlib import Path

from monitor.arrays import Snapshot
from monitor.errors import UserError
from monitor.outputs.rewinding import cut_back, end_on_a_whole_line, position_of
from monitor.outputs.sink import Sink

log = logging.getLogger(__name__)


class FileSink(Sink):
    """Appends without a buffer, so that a reader sees each batch at once.

    `opening` is how every record in the file begins. Nothing else is ever cut from it.
    """

    def __init__(self, path: Path, opening: bytes) -> None:
        self._path = path
        self._opening = opening
        try:
            self._open()
        except OSError as error:
            raise self._failure(error) from None

    def rewind(self, position: Snapshot) -> None:
        """Drop the lines after `position`, as the events behind them will be read again."""
        if self._regular and not cut_back(self._file.fileno(), position, self._opening):
            log.warning(
                "%s is not as the last checkpoint left it, so it is left as it is. "
                "The records since that checkpoint will be written again.",
                self._path,
            )

    def write(self, lines: bytes) -> None:
        try:
            self._follow_rotation()
            rest = memoryview(lines)
            while rest:
                rest = rest[os.write(self._file.fileno(), rest) :]
        except OSError as error:
            if self._regular:
                with suppress(OSError):
                    end_on_a_whole_line(self._file.fileno(), self._opening)
            raise self._failure(error) from None

    def flush(self) -> Snapshot | None:
        try:
            self._follow_rotation()
            if not self._regular:
                return None
            os.fsync(self._file.fileno())
            return position_of(self._file.fileno())
        except OSError as error:
            raise self._failure(error) from None

    def close(self) -> None:
        with suppress(OSError):
            self._file.close()

    def _open(self) -> None:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        # Holding the reading end of a pipe too would hide that its reader has gone.
        readable = self._path.is_file() or not self._path.exists()
        self._file = self._path.open("ab+" if readable else "ab", buffering=0)
        self._status = os.fstat(self._file.fileno())
        self._regular = stat.S_ISREG(self._status.st_mode)
        if not self._regular:
            return
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self._file.close()
            raise UserError(
                f"another monitor writes to {self._path}; give each its own file"
            ) from None
        end_on_a_whole_line(self._file.fileno(), self._opening)
        sync_folder(self._path.parent)

    def _follow_rotation(self) -> None:
        """Move on to a new file if ours was renamed or deleted. Appending copes with truncation."""
        with suppress(FileNotFoundError):
            if not self._regular or os.path.samestat(self._path.stat(), self._status):
                return
        os.fsync(self._file.fileno())
        with self._file:
            self._open()

    def _failure(self, error: OSError) -> UserError:
        return UserError(
            f"cannot write to {self._path}: {error.strerror}; "
            "make room or mend the path, then start again"
        )


def sync_folder(path: Path) -> None:
    """Make a new name in the folder survive a power cut, where the file system can."""
    with suppress(OSError):
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)

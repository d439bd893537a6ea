"""Follow a file as it grows, is rotated and is truncated."""

import time
from pathlib import Path

from monitor.arrays import Snapshot
from monitor.errors import UserError
from monitor.events.batch import Batch
from monitor.formats.compression import is_text
from monitor.formats.decoding import Decoder
from monitor.sources.base import Source, SourceHealth
from monitor.sources.files.cursor import Cursor
from monitor.sources.files.rotation import find_again, successor

POLL_SECONDS = 0.05
LINGER_SECONDS = 1.0
"""A writer goes on with a renamed file until it is told to open the new one."""


class FollowedFile(Source):
    def __init__(self, path: Path, decoder: Decoder) -> None:
        self._path = path
        self._decoder = decoder
        self._cursor: Cursor | None = None
        self._problem: str | None = None
        self._last_data = 0.0

    def open(self, position: Snapshot | None) -> None:
        if self._path.exists() and not is_text(self._path):
            raise UserError(f"{self._path} is not plain text, so it cannot grow; remove `follow`")
        if position:
            self._cursor = find_again(self._path, position, self._decoder)
            if not self._cursor:
                self.rereads = False
                self._decoder.notify(
                    f"The file that was being read is gone, so {self._path} is read from its "
                    "start. Events at the end of the old file may have been missed."
                )

    def read(self, timeout: float) -> Batch:
        deadline = time.monotonic() + timeout
        while True:
            batch = self._read_ready()
            left = deadline - time.monotonic()
            if batch.events or batch.rejected or left <= 0:
                return batch
            if time.monotonic() - self._last_data > POLL_SECONDS / 10:
                time.sleep(min(POLL_SECONDS, left))

    def position(self) -> Snapshot:
        return self._cursor.position() if self._cursor else {}

    def health(self) -> SourceHealth:
        return SourceHealth(self._problem)

    def close(self) -> None:
        if self._cursor:
            self._cursor.close()

    def _read_ready(self) -> Batch:
        cursor = self._cursor = self._cursor or self._open(self._path)
        if not cursor:
            return Batch()
        if cursor.was_truncated():
            # If it was copied first, as by logrotate's copytruncate, the copy has the rest.
            self._cursor = find_again(self._path, cursor.position(), self._decoder)
            cursor.close()
            return Batch() if self._cursor else cursor.flush(final=True)
        if (batch := cursor.read()) is not None:
            self._last_data = time.monotonic()
            return batch
        if cursor.is_at(self._path) or time.monotonic() - self._last_data < LINGER_SECONDS:
            return cursor.flush(final=False)
        return self._move_on(cursor)

    def _move_on(self, cursor: Cursor) -> Batch:
        """Leave a rotated file, once there is something in the next."""
        following = self._open(successor(self._path, cursor, self._decoder))
        if not following:
            return cursor.flush(final=False)
        if following.is_empty and following.is_at(self._path):
            following.close()
            return cursor.flush(final=False)
        if (last := cursor.read()) is not None:
            following.close()
            return last
        cursor.close()
        self._cursor = following
        return cursor.flush(final=True)

    def _open(self, path: Path) -> Cursor | None:
        try:
            cursor = Cursor(path, self._decoder)
        except UserError as error:
            self._problem = str(error)
            return None
        self._problem = None
        return cursor

"""A place in one text file, which can be found again after the file is renamed or copied."""

import hashlib
import os
from pathlib import Path

from monitor.arrays import Snapshot
from monitor.errors import UserError
from monitor.events.batch import Batch
from monitor.formats.compression import BLOCK_BYTES, is_text, open_bytes, read_block
from monitor.formats.decoding import Decoder
from monitor.formats.text import TextParser

TAIL_BYTES = 1_024
"""A file is known by these bytes before the cursor. Inodes are reused, and first lines recur."""


class Cursor:
    def __init__(self, path: Path, decoder: Decoder) -> None:
        self.path = path
        self._plain = is_text(path)
        self._stream = open_bytes(path)
        self._opened = os.fstat(self._stream.fileno()) if self._plain else path.stat()
        self._decoder = decoder
        self._parser = TextParser(str(path), decoder)
        self._offset = 0
        self._has_read = False
        self._tail = b""
        self._damage: UserError | None = None

    def seek(self, position: Snapshot) -> bool:
        """Go to where `position` was taken, if this is the same file or a copy of it."""
        length = min(position["offset"], TAIL_BYTES)
        try:
            self._stream.seek(position["offset"] - length)
            self._tail = self._stream.read(length)
        except Exception:  # each kind of packing has its own errors, and any means another file
            return False
        self._offset = position["offset"]
        self._parser = TextParser(str(self.path), self._decoder, position["text"])
        return bool(_digest(self._tail) == position["tail"])

    def read(self) -> Batch | None:
        """The events of the next block, or None at the end of what is there now."""
        if batch := self._parser.more():
            return batch
        data = b""
        try:
            while len(data) < BLOCK_BYTES and not self._damage:
                if not (more := read_block(self._stream, self.path)):
                    break
                data += more
        except UserError as damage:
            self._damage = damage  # raised once the events before it have been handed over
        if not data:
            if self._damage:
                raise self._damage
            return None
        if not self._has_read:
            self._has_read = True
            self._decoder.times.written_by(self.modified / 1e9)
        self._offset += len(data)
        self._tail = (self._tail + data[-TAIL_BYTES:])[-TAIL_BYTES:]
        return self._parser.feed(data)

    def flush(self, final: bool) -> Batch:
        """What was held back for want of more. Unless `final`, a half-written line stays held."""
        return self._parser.feed(b"", final)

    def position(self) -> Snapshot:
        return {
            "inode": str(self._opened.st_ino),
            "offset": self._offset,
            "tail": _digest(self._tail),
            "text": self._parser.snapshot(),
        }

    def is_at(self, path: Path) -> bool:
        try:
            return os.path.samestat(self._opened, path.stat())
        except OSError:
            return False

    def was_truncated(self) -> bool:
        """True even if the file has since grown past the cursor again."""
        if not self._plain:
            return False
        self._stream.seek(0, os.SEEK_END)  # drops the buffer, which would hide the change
        self._stream.seek(self._offset - len(self._tail))
        return self._stream.read(len(self._tail)) != self._tail

    @property
    def is_empty(self) -> bool:
        return not self._opened.st_size

    @property
    def modified(self) -> int:
        return (os.fstat(self._stream.fileno()) if self._plain else self._opened).st_mtime_ns

    @property
    def progress(self) -> float:
        try:
            read = os.lseek(self._stream.fileno(), 0, os.SEEK_CUR)
        except OSError:  # a member of a zip archive
            return 0.0
        return read / max(1, self._opened.st_size)

    def close(self) -> None:
        self._stream.close()


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]

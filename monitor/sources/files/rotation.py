"""Find the files that a log was rotated to."""

import contextlib
import os
import re
from pathlib import Path

from monitor.arrays import Snapshot
from monitor.errors import UserError
from monitor.formats.decoding import Decoder
from monitor.sources.files.cursor import Cursor


def rotated_files(path: Path) -> dict[Path, int]:
    """Files named like events.jsonl.1, events.jsonl-20260301.gz or events.2.jsonl.

    Oldest first, each with the time of its last change.
    """
    stamp = r"[._-]\d[\dT:._-]*"
    stem, suffix = re.escape(path.stem), re.escape(path.suffix)
    pattern = re.compile(rf"{stem}({suffix}{stamp}|{stamp}{suffix})(\.gz)?")
    found = {}
    with contextlib.suppress(OSError):
        for other in sorted(path.parent.iterdir(), reverse=True):
            # Beside its unpacked twin, a packed file is still being written.
            if pattern.fullmatch(other.name) and not _has_unpacked_twin(other):
                with contextlib.suppress(OSError):
                    found[other] = other.stat().st_mtime_ns
    return dict(sorted(found.items(), key=lambda item: item[1]))


def find_again(path: Path, position: Snapshot, decoder: Decoder) -> Cursor | None:
    """A cursor at `position`, in the file at `path` or in the one that it was rotated to."""
    if "offset" not in position:
        return None
    candidates = [*_renamed(path, position["inode"]), path, *reversed(rotated_files(path))]
    cursors = (_cursor_at(other, position, decoder) for other in dict.fromkeys(candidates))
    return next(filter(None, cursors), None)


def successor(path: Path, finished: Cursor, decoder: Decoder) -> Path:
    """The file to read next: `path`, unless it was rotated again before the reader got to it."""
    for other, modified in rotated_files(path).items():
        if modified > finished.modified:
            copy = _cursor_at(other, finished.position(), decoder)
            if not copy:
                return other
            copy.close()
    return path


def _cursor_at(path: Path, position: Snapshot, decoder: Decoder) -> Cursor | None:
    try:
        cursor = Cursor(path, decoder)
    except UserError:
        return None
    if cursor.seek(position):
        return cursor
    cursor.close()
    return None


def _renamed(path: Path, inode: str) -> list[Path]:
    try:
        with os.scandir(path.parent) as entries:
            return [Path(entry) for entry in entries if str(entry.inode()) == inode]
    except OSError:
        return []


def _has_unpacked_twin(path: Path) -> bool:
    return path.suffix == ".gz" and path.with_suffix("").exists()

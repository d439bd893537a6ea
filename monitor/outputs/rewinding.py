"""Cutting an output file back after a crash, without ever cutting what someone else wrote."""

import json
import os
import zlib

from monitor.arrays import Snapshot

FINGERPRINT_BYTES = 4_096
LONGEST_LINE = 16 * 2**20


def position_of(descriptor: int) -> Snapshot:
    status = os.fstat(descriptor)
    return {"length": status.st_size, "fingerprint": _fingerprint(descriptor, status.st_size)}


def cut_back(descriptor: int, position: Snapshot, opening: bytes) -> bool:
    """Truncate at `position`, if this is still that file and only our records follow."""
    length = position["length"]
    if os.fstat(descriptor).st_size < length:
        return False
    if _fingerprint(descriptor, length) != position["fingerprint"]:
        return False
    with os.fdopen(descriptor, "rb", closefd=False) as file:
        file.seek(length)
        if not all(_is_ours(line, opening) for line in file):
            return False
    os.ftruncate(descriptor, length)
    return True


def end_on_a_whole_line(descriptor: int, opening: bytes) -> None:
    """Remove half a record of ours from the end. Any other last line only gets its newline."""
    size = os.fstat(descriptor).st_size
    if not size or os.pread(descriptor, 1, size - 1) == b"\n":
        return
    last = _bytes_before(descriptor, size, LONGEST_LINE).rpartition(b"\n")[2]
    if _is_ours(last, opening) and not _is_whole(last):
        os.ftruncate(descriptor, size - len(last))
    else:
        os.write(descriptor, b"\n")


def _fingerprint(descriptor: int, length: int) -> int:
    """Known by its contents, a file can move to another disk along with the state."""
    if not length:
        return os.fstat(descriptor).st_ino
    return zlib.crc32(_bytes_before(descriptor, length, FINGERPRINT_BYTES))


def _bytes_before(descriptor: int, end: int, most: int) -> bytes:
    return os.pread(descriptor, min(end, most), max(0, end - most))


def _is_ours(line: bytes, opening: bytes) -> bool:
    # After a power cut, zeros stand where the last writes should be.
    return line.startswith(opening) or opening.startswith(line.partition(b"\0")[0])


def _is_whole(line: bytes) -> bool:
    try:
        json.loads(line)
    except (ValueError, RecursionError):
        return False
    return True

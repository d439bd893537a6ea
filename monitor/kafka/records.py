"""Split the records of Kafka's message format 2, with no object for each.

A record is its length, a byte, a time, an offset, a key, a value, and headers. All its numbers
are varints. Only the lengths have to be followed one by one; the rest is read in columns.
"""

import numpy as np
from numpy.typing import NDArray

from monitor.arrays import Ints

LONGEST_VARINT = 10


def split_records(data: bytes, count: int) -> tuple[list[bytes | None], Ints, Ints]:
    """The values, offset deltas and timestamp deltas. Raises ValueError if they do not add up.

    >>> split_records(bytes([16, 0, 10, 2, 1, 4, *b"hi", 0]), 1)
    ([b'hi'], array([1]), array([5]))
    """
    raw = np.frombuffer(data, np.uint8)
    try:
        starts = np.array(_record_starts(data, count), np.int64)
        _, at = _varints(raw, starts[:-1])
        stamps, at = _varints(raw, at + 1)
        offsets, at = _varints(raw, at)
        key_sizes, at = _varints(raw, at)
        sizes, at = _varints(raw, at + key_sizes.clip(0))
    except IndexError:
        raise ValueError("a record runs past the end of its batch") from None
    ends = at + sizes.clip(0)
    if starts[-1] != len(data) or (ends >= starts[1:]).any():
        raise ValueError("the lengths of its records do not add up")
    bounds = zip(at.tolist(), ends.tolist(), strict=True)
    values: list[bytes | None] = [data[start:end] for start, end in bounds]
    for row in np.flatnonzero(sizes < 0).tolist():
        values[row] = None
    return values, offsets, stamps


def _record_starts(data: bytes, count: int) -> list[int]:
    """And where the last ends. Lengths are not negative, so zigzag encoding just doubles them."""
    starts, at = [0], 0
    for _ in range(count):
        if (first := data[at]) < 128:
            at += 1 + (first >> 1)
        elif (second := data[at + 1]) < 128:
            at += 2 + ((first - 128) >> 1) + (second << 6)
        else:
            length, after = _varints(np.frombuffer(data, np.uint8), np.array([at]))
            at = int(after[0] + max(0, length[0]))
        starts.append(at)
    return starts


def _varints(raw: NDArray[np.uint8], at: Ints) -> tuple[Ints, Ints]:
    """The signed numbers that begin at these places, and the places after them."""
    byte, after = raw[at], at + 1
    zigzag = (byte & 127).astype(np.uint64)
    longer = np.flatnonzero(byte > 127)
    for shift in range(7, 7 * LONGEST_VARINT, 7):
        if not len(longer):
            break
        byte = raw[after[longer]]
        zigzag[longer] |= (byte & 127).astype(np.uint64) << shift
        after[longer] += 1
        longer = longer[byte > 127]
    return (zigzag >> 1).astype(np.int64) ^ -(zigzag & 1).astype(np.int64), after

"""The lines of a text, which become objects only for a reader that needs them so."""

import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import overload

import numpy as np

from monitor.arrays import Ints


@dataclass(frozen=True, eq=False)
class Lines(Sequence[bytes]):
    """Each keeps its line end: LF, CRLF or CR. Line i is `text[bounds[i] : bounds[i + 1]]`.

    >>> list(Lines.of(b"a\\nb\\r\\nc\\rd")[1:])
    [b'b\\r\\n', b'c\\r', b'd']
    """

    text: bytes
    bounds: Ints

    @staticmethod
    def of(text: bytes) -> "Lines":
        chars = np.frombuffer(text, np.uint8)
        is_last = chars == ord("\n")
        if b"\r" in text:
            is_last[:-1] |= (chars[:-1] == ord("\r")) & ~is_last[1:]
        is_last[-1:] = True
        return Lines(text, np.append(0, np.flatnonzero(is_last) + 1))

    def __len__(self) -> int:
        return len(self.bounds) - 1

    @overload
    def __getitem__(self, index: int) -> bytes: ...
    @overload
    def __getitem__(self, index: slice) -> "Lines": ...
    def __getitem__(self, index: int | slice) -> "bytes | Lines":
        rows = range(len(self))[index]
        if isinstance(rows, int):
            return self.text[self.bounds[rows] : self.bounds[rows + 1]]
        bounds = self.bounds[rows.start : rows.start + len(rows) + 1]
        return Lines(self.text[bounds[0] : bounds[-1]], bounds - bounds[0])

    def __iter__(self) -> Iterator[bytes]:
        # BytesIO is three times as fast, but knows only one kind of line end.
        text = self.text
        return iter(text.splitlines(keepends=True) if b"\r" in text else io.BytesIO(text))

    def may_be_blank(self) -> bool:
        """Whether any line starts with white space."""
        return bool((np.frombuffer(self.text, np.uint8).take(self.bounds[:-1]) <= ord(" ")).any())


def count_lines(text: bytes) -> int:
    return text.count(b"\n") + text.count(b"\r") - text.count(b"\r\n")


def text_of(parts: Sequence[bytes]) -> bytes:
    return parts.text if isinstance(parts, Lines) else b"".join(parts)


def lengths_of(parts: Sequence[bytes]) -> Ints:
    if isinstance(parts, Lines):
        return np.diff(parts.bounds)
    return np.fromiter(map(len, parts), np.intp, len(parts))

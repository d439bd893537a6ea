"""Bring text in any encoding to UTF-8."""

import codecs
import re

from monitor.arrays import Snapshot
from monitor.errors import UserError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_ZEROS = {"000.": "utf-32-be", ".000": "utf-32-le", ".0.0": "utf-16-le", "0.0.": "utf-16-be"}
"""Where the zero bytes fall in four bytes of ASCII text that has no byte-order mark."""
_NOT_TEXT = {
    b"BZh9": "packed with bzip2; unpack it",
    b"\xfd7zX": "packed with xz; unpack it",
    b"\x28\xb5\x2f\xfd": "packed with zstd; unpack it",
    b"\x1f\x8b\x08": "packed twice; unpack it",
    b"PK\x03\x04": "a zip archive; unpack it",
    b"PAR1": "Parquet; give the path of the unpacked file",
    b"Obj\x01": "Avro; convert it to JSON Lines or Parquet",
    b"\xd0\xcf\x11\xe0": "a spreadsheet workbook; save the sheet as CSV",
}
_WINDOWS_1252 = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}
_NOT_WESTERN = re.compile(
    "[\udc80-\udcff]{4}|[\udc81\udc83\udc8d\udc8f\udc90\udc9d]|[a-z][\udc80-\udc90\udc9f][a-z]"
)
"""Windows-1252 has no words of accents alone, and no such characters within a word."""
_DOUBLE_BYTE_WORD = re.compile(
    rb"(?<![A-Za-z\x80-\xff])(?:[\xb0-\xd7][\xa1-\xfe])++(?![A-Za-z\x80-\xff])"
)
"""The common characters of Chinese, Japanese and Korean code pages. Some pass for UTF-8."""


class Transcoder:
    """Finds the encoding from the first bytes. What should be UTF-8 passes through unchecked."""

    def __init__(self, name: str, stated: str | None, saved: Snapshot | None = None) -> None:
        self._name = name
        self._stated = stated
        self._encoding: str | None = saved["encoding"] if saved else None
        self._held = bytes.fromhex(saved["held"]) if saved else b""
        self._flags: int = saved["flags"] if saved else 0

    @property
    def has_begun(self) -> bool:
        return bool(self._encoding or self._held)

    def feed(self, data: bytes, final: bool) -> bytes:
        data, self._held = self._held + data, b""
        if self._encoding is None:
            if len(data) < 4 and not final:
                self._held = data
                return b""
            self._encoding, data = self._recognise(data)
        if self._encoding == "utf-8":
            return data
        decoder = codecs.getincrementaldecoder(self._encoding)("replace")
        decoder.setstate((b"", self._flags))
        text = decoder.decode(data, final)
        self._held, self._flags = decoder.getstate()
        return text.encode(errors="replace")

    def snapshot(self) -> Snapshot:
        return {"encoding": self._encoding, "held": self._held.hex(), "flags": self._flags}

    def _recognise(self, data: bytes) -> tuple[str, bytes]:
        for start, what in _NOT_TEXT.items():
            if data.startswith(start):
                raise UserError(f"{self._name} is {what}")
        for mark, encoding in _MARKS.items():
            if data.startswith(mark):
                return encoding, data.removeprefix(mark)
        zeros = "".join("." if byte else "0" for byte in data[:4])
        encoding = _ZEROS.get(zeros) or self._stated or "utf-8"
        if encoding.startswith(("utf-16", "utf-32")) and zeros not in _ZEROS:
            if b"\0" not in data and (data.isascii() or b"\n" in data):  # a line end has a zero
                raise UserError(f"{self._name} is not {encoding}; remove fields.encoding")
            encoding += "" if encoding.endswith("e") else "-le"  # with no mark, as on Windows
        self._flags = codecs.getincrementaldecoder(encoding)().getstate()[1]
        return encoding, data


def is_utf8(data: bytes) -> bool:
    try:
        return data.isascii() or bool(data.decode())
    except UnicodeDecodeError:
        return False


def from_windows(data: bytes) -> bytes:
    """Read the bytes that are not UTF-8 as Windows-1252.

    >>> from_windows("Zürich ".encode() + "Zürich".encode("cp1252")).decode()
    'Zürich Zürich'
    """
    if is_utf8(data):
        return data
    return data.decode(errors="surrogateescape").translate(_WINDOWS_1252).encode()


def looks_foreign(data: bytes, spoiled_lines: float) -> bool:
    """Whether what is not UTF-8 is nonsense in Windows-1252, on more than so many lines."""
    stray = [line for line in data.split(b"\n") if not is_utf8(line)]
    foreign = sum(
        bool(_NOT_WESTERN.search(line.decode(errors="surrogateescape")))
        or not all(map(is_utf8, _DOUBLE_BYTE_WORD.findall(line)))
        for line in stray
    )
    return foreign > max(len(stray) / 4, spoiled_lines)


def is_double_byte(data: bytes) -> bool:
    """Whether all of it could be text in an East Asian code page, as damaged bytes seldom can."""
    try:
        codecs.getincrementaldecoder("gb18030")().decode(data)  # whose ranges cover the others'
    except UnicodeDecodeError:
        return False
    return True

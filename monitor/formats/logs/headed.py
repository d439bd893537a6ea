"""Logs that name their columns in a `#Fields` line: Zeek, IIS, CloudFront and other W3C logs."""

import csv
import re
from collections.abc import Iterator

import numpy as np

from monitor.events import limits
from monitor.events.batch import Batch
from monitor.events.limits import BadEvent
from monitor.formats.assembly import CHUNK, Chunk
from monitor.formats.framing import LineFraming, located
from monitor.formats.lines import Lines

FIELDS = re.compile(r"#(?:Fields: *+|fields\t)(.++)", re.IGNORECASE)

_MISSING = {"-": None, "(empty)": None}
_SECRET = {"cs-uri-query", "cs(cookie)"}
"""These hold tokens, and nothing to watch."""


class HeadedLog(LineFraming):
    """The columns may change on the way, as they do when IIS is set up anew."""

    def take(self, lines: Lines, final: bool) -> tuple[Batch, int]:
        text = [line.decode().rstrip("\r\n") for line in self.as_utf8(lines)]
        batch = self.decoder.decode_chunks(self._chunks(text), lines.__getitem__)
        first = self.state["line"]
        return located(batch, range(first, first + len(lines))), len(lines)

    def _chunks(self, lines: list[str]) -> Iterator[Chunk]:
        rows: list[int] = []
        for row, line in enumerate(lines):
            names = FIELDS.match(line) if line.startswith("#") else None
            if rows and (names or len(rows) == CHUNK):
                yield self._chunk(lines, rows)
                rows = []
            if names:
                self.state |= {"names": re.findall(r"[^\s,]+", names[1]), "commas": "," in names[1]}
            elif line.strip() and line[0] != "#" and line != self.state.get("header"):
                rows.append(row)
        if rows:
            yield self._chunk(lines, rows)

    def _chunk(self, lines: list[str], rows: list[int]) -> Chunk:
        names: list[str] = self.state.get("names", [])
        width = len(names)
        cells: list[str | None] = []
        unread = {}
        for row in rows:
            try:
                values = self._split(lines[row], width)
                cells += map(_MISSING.get, values, values)
            except BadEvent as fault:
                unread[row] = fault.with_traceback(None)
        if not cells:
            return Chunk({}, 0, unread=unread)
        table = {n: cells[i::width] for i, n in enumerate(names) if n.lower() not in _SECRET}
        if "date" in table and "time" in table:  # which the W3C has in UTC
            pairs = zip(table.pop("date"), table["time"], strict=True)
            table["time"] = [day and clock and f"{day}T{clock}Z" for day, clock in pairs]
        read = np.array([row for row in rows if row not in unread])
        return Chunk(table, len(read), messages=read, unread=unread)

    def _split(self, line: str, width: int) -> list[str]:
        if len(line) > limits.MOST_EVENT_BYTES:
            raise limits.too_large()
        delimiter = "\t" if "\t" in line else "," if self.state.get("commas") else " "
        values = line.split(delimiter)
        if len(values) != width and delimiter != "\t":
            try:
                values = next(
                    csv.reader([line.strip()], delimiter=delimiter, skipinitialspace=True)
                )
            except csv.Error:
                raise limits.too_long() from None
        if len(values) != width:
            raise BadEvent("invalid_log", f"the line has {len(values)} values for {width} fields")
        if width > limits.MOST_EVENT_FIELDS:
            raise limits.too_many_fields()
        if len(line) > limits.MOST_VALUE_LENGTH < max(map(len, values)):
            raise limits.too_long()
        return values

"""CSV and TSV."""

import csv
from collections.abc import Iterator
from dataclasses import asdict
from itertools import chain

from monitor.events import limits
from monitor.events.batch import Batch
from monitor.events.limits import BadEvent
from monitor.formats.csv_layout import Layout, find_layout, used_width
from monitor.formats.csv_numbers import plain_cells
from monitor.formats.framing import LineFraming, located

SAMPLE_LINES = 1_000
"""The layout is found from these."""
_SURELY_SMALL = limits.MOST_EVENT_FIELDS
"""A line this short is within every limit."""


class Csv(LineFraming):
    def take(self, lines: list[bytes], final: bool) -> tuple[Batch, int]:
        text = list(map(bytes.decode, self.as_utf8(lines)))
        start = 0
        if "layout" in self.state:
            layout = Layout(**self.state["layout"])
        elif found := find_layout(self.name, text[:SAMPLE_LINES], self.decoder.fields.decimal):
            layout, start = found, found.header_ends
            self.state["layout"] = asdict(layout)
        else:
            return Batch(), next(
                (i for i, line in enumerate(text) if line.strip(',;|" \t\r\n')), len(lines)
            )

        # One flat list, as a list for each row would keep the garbage collector busy.
        width = len(layout.headings)
        cells: list[str] = []
        starts: list[int] = []
        stops: list[int] = []
        faults = {}
        for row, stop in _records(text, start, layout, final):
            if isinstance(row, BadEvent):
                faults[len(starts)] = row
                row = [""] * width
            if row:
                cells += row
                starts.append(start)
                stops.append(stop)
            start = stop
        table = {
            name: plain_cells(cells[i::width], mark) if mark else cells[i::width]
            for i, (name, mark) in enumerate(zip(self._names(layout), layout.marks, strict=True))
        }
        batch = self.decoder.decode_table(
            table, len(starts), faults, lambda row: b"".join(lines[starts[row] : stops[row]])
        )
        return located(batch, [self.state["line"] + first for first in starts]), start

    def _names(self, layout: Layout) -> list[str]:
        if "names" not in self.state:
            self.state["names"] = self.decoder.spellings(layout.headings)
        return list(self.state["names"])


def _records(
    lines: list[str], start: int, layout: Layout, final: bool
) -> Iterator[tuple[list[str] | BadEvent, int]]:
    """Each row, empty if it holds no event, with the line after it. Stops at an unfinished one.

    A stray quote would swallow the rows after it, so a bad row is taken to be one line long.
    """
    width = len(layout.headings)
    while start < len(lines):
        first = start
        waiting = chain(map(lines.__getitem__, range(start, len(lines))), ["\n"])
        reader = csv.reader(waiting, delimiter=layout.delimiter, skipinitialspace=True)
        try:
            for row in reader:
                stop = first + reader.line_num
                if start == len(lines):
                    return
                if (
                    stop > len(lines)
                    and not final
                    and _size(lines[start:]) < limits.MOST_EVENT_BYTES
                ):
                    return
                if stop > start + 1:
                    _check_quotes(lines[start:stop], layout)
                usual = len(row) == width and row[0] and row[-1] != layout.headings[-1]
                if not (usual and stop == start + 1 and len(lines[start]) < _SURELY_SMALL):
                    row = _fit(row, layout, _size(lines[start:stop]))
                yield row, stop
                start = stop
        except (BadEvent, csv.Error) as fault:
            oversize = len(lines[start]) > limits.MOST_EVENT_BYTES
            reason = fault if isinstance(fault, BadEvent) else limits.too_long()
            start += 1
            yield limits.too_large() if oversize else reason.with_traceback(None), start


def _size(lines: list[str]) -> int:
    return sum(map(len, lines))


def _check_quotes(lines: list[str], layout: Layout) -> None:
    """Only a well-formed row may span lines."""
    try:
        next(csv.reader(lines, delimiter=layout.delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        raise BadEvent("invalid_csv", "a quote is opened and never closed") from None


def _fit(row: list[str], layout: Layout, size: int) -> list[str]:
    """The row at the header's width. Blank rows and repeats of the header come out empty."""
    width, used = len(layout.headings), used_width(row)
    if size > limits.MOST_EVENT_BYTES:
        raise limits.too_large()
    if not used or [cell.strip("\ufeff ") for cell in row[:used]] == layout.headings:
        return []
    if used > width or (len(row) < width and not layout.pads_short_rows):
        raise BadEvent("invalid_csv", f"the row has {len(row)} cells, but the header has {width}")
    if width > limits.MOST_EVENT_FIELDS:
        raise limits.too_many_fields()
    if max(map(len, row)) > limits.MOST_VALUE_LENGTH:
        raise limits.too_long()
    return (row + [""] * width)[:width]

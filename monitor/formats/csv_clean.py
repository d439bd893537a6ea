"""Split lines of CSV in bulk, where each is one whole row."""

import csv
from itertools import chain

from monitor.events import limits
from monitor.formats.csv_layout import Layout

SURELY_SMALL = limits.MOST_EVENT_FIELDS
"""A line this short is within every limit."""


def clean_columns(lines: list[bytes], layout: Layout) -> list[list[str]] | None:
    """None if any line needs a closer look: it is blank, ragged, long, or may be the header."""
    if max(map(len, lines)) >= SURELY_SMALL:
        return None
    text, width, delimiter = b"".join(lines).decode(), len(layout.headings), layout.delimiter
    if '"' in text:
        cells = _unquoted(lines, layout)
        stride = width
    else:
        end = "\r\n" if text.endswith("\r\n") else "\n"
        marked_length = len(text) + len(lines) * (3 - len(end))  # if every line ends so
        # Each line end becomes a cell, and then shows whether every row has the header's width.
        text = text.replace(end, f"{delimiter}\n{delimiter}")
        cells = text.split(delimiter)
        stride = width + 1
        if (
            len(text) != marked_length
            or cells.pop()
            or cells[width::stride] != ["\n"] * len(lines)
            or "\r" in text
        ):
            return None
        if " " in text and (f"{delimiter} " in text or text[0] == " "):
            cells = [cell.lstrip(" ") for cell in cells]
    if len(cells) != stride * len(lines):
        return None
    columns = [cells[i::stride] for i in range(width)]
    has_no_blank_row = any(map(all, columns))
    return columns if has_no_blank_row and layout.headings[-1] not in columns[-1] else None


def _unquoted(lines: list[bytes], layout: Layout) -> list[str]:
    text = map(bytes.decode, lines)
    try:
        rows = list(
            csv.reader(text, delimiter=layout.delimiter, skipinitialspace=True, strict=True)
        )
    except csv.Error:
        return []
    return list(chain.from_iterable(rows)) if set(map(len, rows)) == {len(layout.headings)} else []

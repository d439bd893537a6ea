"""Shorthands for the tests of decoding and reading."""

import json

from monitor.events.settings import FieldSettings
from monitor.formats.decoding import Decoder
from monitor.formats.text import TextParser


def decoder(timezone="UTC", **fields):
    return Decoder(FieldSettings(**fields), timezone)


def encoded(rows):
    return [json.dumps(row).encode() for row in rows]


def categories(batches):
    """Each event's present values as categories, which is how two readings are compared."""
    rows = []
    for batch in batches:
        columns = {name: column.as_categories() for name, column in batch.events.columns.items()}
        for row in range(len(batch.events)):
            present = {name: c for name, c in columns.items() if c.codes[row] >= 0}
            rows.append({name: c.names[c.codes[row]] for name, c in present.items()})
    return rows


def reasons(batches):
    return [rejection.reason for batch in batches for rejection in batch.rejected]


def fed(data, size=None, name="events", **fields):
    """The batches of a text whose bytes come `size` at a time, with a restart after each time."""
    data = data.encode() if isinstance(data, str) else data
    size = size or max(1, len(data))
    reader, saved, batches = decoder(**fields), None, []
    for start in range(0, len(data) + size, size):
        parser = TextParser(name, reader, saved)
        batches.append(parser.feed(data[start : start + size], final=start >= len(data)))
        saved = json.loads(json.dumps(parser.snapshot()))
    return batches


def lines_of(batches):
    return [(bad.origin["line"], bad.reason) for batch in batches for bad in batch.rejected]

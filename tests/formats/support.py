"""Shorthands for the tests of decoding and reading."""

import json

from monitor.events.settings import FieldSettings
from monitor.formats.decoding import Decoder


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

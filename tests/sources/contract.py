"""What every source must do.

Subclass `SourceContract` and give it a fixture `stream` that returns a `Stream`. To hold events of
the test's choosing, it stores `messages(EVENTS)`; a source that makes its own sets `own_events`.
"""

import json
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass

from monitor.events.settings import FieldSettings
from monitor.formats.decoding import Decoder
from monitor.sources.base import Source

EVENTS = 3_000
PATIENCE = 60.0


def event(number):
    # Long enough that the events fill more than one block of a file.
    return {"n": number, "region": ("eu", "us", "ásia")[number % 3], "note": "x" * 500}


def messages(count=EVENTS):
    return [json.dumps(event(number), ensure_ascii=False).encode() for number in range(count)]


@dataclass(frozen=True)
class Stream:
    source: Callable[[Decoder], Source]
    """A new source over the same events, not yet opened."""
    finite: bool = True
    own_events: bool = False
    ordered: bool = True


def read_rows(source, count):
    """At least `count` events, as dicts."""
    rows = []
    deadline = time.monotonic() + PATIENCE
    while len(rows) < count:
        assert time.monotonic() < deadline, f"only {len(rows)} of {count} events came"
        batch = source.read(0.05)
        assert batch is not None, f"the source ended after {len(rows)} of {count} events"
        assert not batch.rejected
        rows += [batch.events.row(row) for row in range(len(batch.events))]
    return rows


def opened(stream, position=None, decoder=None):
    source = stream.source(decoder or Decoder(FieldSettings(), "UTC"))
    source.open(json.loads(json.dumps(position)))
    return closing(source)


def in_order(stream, rows):
    return rows if stream.ordered else sorted(rows, key=lambda row: row["n"])


def everything(stream):
    if not stream.own_events:
        return [event(number) | {"note": None} for number in range(EVENTS)]
    with opened(stream) as source:
        return read_rows(source, EVENTS)


def comparable(rows):
    """A CSV file has "7" where JSON has 7, and both mean the same."""
    return [row | {"n": int(row["n"]), "note": None} if "n" in row else row for row in rows]


class ReadingContract:
    """The part that holds even for a pipe, which cannot be wound back."""

    def test_every_event_comes_once_and_in_order(self, stream):
        with opened(stream) as source:
            rows = comparable(read_rows(source, EVENTS))
        assert in_order(stream, rows) == everything(stream)

    def test_after_the_last_event_it_ends_or_waits_briefly(self, stream):
        with opened(stream) as source:
            read_rows(source, EVENTS)
            after = [source.read(0.05) for _ in range(4)]
            assert source.health().problem is None
        assert not any(batch.events or batch.rejected for batch in after if batch)
        assert (after[-1] is None) == stream.finite

    def test_only_wanted_fields_get_a_column(self, stream):
        decoder = Decoder(FieldSettings(), "UTC")
        decoder.wanted = frozenset(["region"])
        with opened(stream, decoder=decoder) as source:
            assert set(read_rows(source, 1)[0]) == {"region"}


class SourceContract(ReadingContract):
    def test_a_saved_position_resumes_just_after_the_last_batch(self, stream):
        with opened(stream) as source:
            rows = read_rows(source, 1)
            position = source.position()
            source.commit()
            source.read(0.05)  # read but never saved, as before a crash
        with opened(stream, position) as source:
            rows += read_rows(source, EVENTS - len(rows))
        assert in_order(stream, comparable(rows)) == everything(stream)

    def test_the_position_before_any_read_is_the_start(self, stream):
        with opened(stream) as source:
            position = source.position()
        with opened(stream, position) as source:
            assert in_order(stream, comparable(read_rows(source, EVENTS))) == everything(stream)

    def test_the_position_at_the_end_repeats_nothing(self, stream):
        with opened(stream) as source:
            read_rows(source, EVENTS)
            position = source.position()
        with opened(stream, position) as source:
            after = [source.read(0.05) for _ in range(4)]
        assert not any(batch.events or batch.rejected for batch in after if batch)

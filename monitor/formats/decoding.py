"""Decode events into a batch of columns, setting the bad ones aside."""

import reprlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import msgspec
import numpy as np

from monitor.arrays import Floats
from monitor.events import limits
from monitor.events.batch import Batch
from monitor.events.cells import Cells
from monitor.events.limits import BadEvent, KeyPath, leaves
from monitor.events.names import folded, suggestion
from monitor.events.schema import FieldUse
from monitor.events.settings import FieldSettings
from monitor.events.values import category_of
from monitor.formats.assembly import BatchBuilder, Chunk
from monitor.formats.messages import Shape, parse_message
from monitor.formats.times import TimeReader

CHUNK = 512
"""Messages parsed at a time. Their values then stay in the CPU's cache until they are columns."""
MOST_NEW_FIELD_NOTICES = 20

_nearest_field = lru_cache(maxsize=1)(suggestion)  # asked again for each event


class Decoder:
    """Needs no schema, and never raises. `named` adds fields that other settings mention.

    >>> batch = Decoder(FieldSettings(), "UTC").decode([b'{"http": {"status": 200}}', b"oops"])
    >>> batch.events.row(0), batch.rejected[0].reason
    ({'http.status': 200.0}, 'invalid_json')
    """

    def __init__(self, fields: FieldSettings, timezone: str, named: Iterable[str] = ()) -> None:
        self.fields = fields
        self.times = TimeReader(fields.time_format, timezone)
        self.wanted: frozenset[str] | None = None
        """The fields that get a column; None for all."""
        self._named = {*fields.named, *named}
        self._seen: dict[str, KeyPath] = {}
        self._accounted: set[str] | None = None
        self._shape: Shape | None = None
        self._notices: list[str] = []
        self._said: set[str] = set()
        self._newcomers = 0

    def decode(self, messages: Sequence[bytes]) -> Batch:
        """One JSON object a message."""
        starts = range(0, len(messages), CHUNK)
        return self._batch(
            (self._parse(messages[i : i + CHUNK]) for i in starts), messages.__getitem__
        )

    def decode_rows(self, rows: Sequence[Mapping[Any, Any]]) -> Batch:
        chunk = Chunk({}, len(rows))
        self._fill(chunk, range(len(rows)), rows.__getitem__)
        return self._batch([chunk], lambda row: _as_json(rows[row]))

    def decode_table(
        self,
        table: Mapping[str, Cells],
        size: int,
        faults: Mapping[int, BadEvent] | None = None,
        raw: Callable[[int], bytes] | None = None,
    ) -> Batch:
        """Flat columns of `size` values. `faults` are rows already found bad; `raw` spells one."""

        def spelled(row: int) -> bytes:
            return _as_json({name: category_of(cells[row]) for name, cells in table.items()})

        admitted = {name: cells for name, cells in table.items() if self._admit(name, (name,))}
        return self._batch([Chunk(admitted, size, dict(faults or {}))], raw or spelled)

    def watch(self, uses: Sequence[FieldUse]) -> None:
        """Given the engine's fields, decode only those in use, and report newcomers."""
        if uses and self._accounted is None:
            self.wanted = frozenset(use.name for use in uses if use.kind != "ignored")
            self._accounted = {use.name for use in uses}

    def spellings(self, headings: Sequence[str]) -> list[str]:
        """The known field that each heading of a table stands for, whatever its case and spaces."""
        known = [*self._seen, *sorted(self.wanted or ()), *sorted(self._named)]
        free = {folded(name): name for name in known}
        exact = set(known).intersection(headings)
        free = {short: name for short, name in free.items() if name not in exact}
        return [
            free.pop(folded(heading), heading) if heading not in exact else heading
            for heading in headings
        ]

    def notify(self, notice: str) -> None:
        """Have `take_notices` say this, once."""
        if notice not in self._said:
            self._said.add(notice)
            self._notices.append(notice)

    def take_notices(self) -> list[str]:
        if self._accounted is not None:
            for name in sorted(self._seen.keys() - self._accounted):
                self._accounted.add(name)
                if self._newcomers < MOST_NEW_FIELD_NOTICES and not self.fields.ignores(name):
                    self._newcomers += 1
                    self.notify(
                        f"The field {name!r} first appeared after the warm-up, so it is not "
                        "watched. To watch it, start afresh with a new warm-up."
                    )
        notices, self._notices = self._notices, []
        return notices

    def _parse(self, messages: Sequence[bytes]) -> Chunk:
        if self._shape is None or self._shape.size != len(self._seen):
            self._shape = Shape(list(self._seen.values()))
        shaped, odd = self._shape.parse(messages)
        chunk = Chunk({".".join(path): values for path, values in shaped.items()}, len(messages))
        self._fill(chunk, odd, lambda row: parse_message(messages[row]))
        return chunk

    def _fill(
        self, chunk: Chunk, rows: Iterable[int], event_at: Callable[[int], Mapping[Any, Any]]
    ) -> None:
        """Write these rows into the chunk, value by value."""
        for row in rows:
            try:
                values = leaves(event_at(row))
            except BadEvent as fault:
                chunk.faults[row] = BadEvent(fault.reason, fault.detail)  # without its traceback
                continue
            for path, value in values.items():
                name = ".".join(path)
                if name not in self._seen:
                    if not self._admit(name, path):
                        continue
                    chunk.first_rows[name] = row
                chunk.cells(name)[row] = value

    def _admit(self, name: str, path: KeyPath) -> bool:
        """Whether there is room for this field. Keys that keep changing must not fill memory."""
        if name in self._seen:
            return True
        needed = name in self._named or name in (self.wanted or ())
        if len(self._seen) >= limits.MOST_STREAM_FIELDS and not needed:
            self.notify(
                f"The events have more than {limits.MOST_STREAM_FIELDS} different fields, and "
                "the later ones are passed over. To watch one, list it under `fields`."
            )
            return False
        self._seen[name] = path
        return True

    def _batch(self, chunks: Iterable[Chunk], raw: Callable[[int], bytes]) -> Batch:
        builder = BatchBuilder(bool(self.fields.time), self.fields.id)
        for chunk in chunks:
            names = [name for name in self._seen if self.wanted is None or name in self.wanted]
            builder.add(chunk, names, self._read_times(chunk))
        return builder.batch(raw)

    def _read_times(self, chunk: Chunk) -> Floats:
        if not (field := self.fields.time):
            return np.empty(0)
        cells = chunk.cells(field)
        times = self.times.read(cells)
        for row in np.flatnonzero(np.isnan(times)).tolist():
            chunk.faults[row] = chunk.faults.get(row) or self._time_fault(field, cells[row])
        return times

    def _time_fault(self, field: str, value: object) -> BadEvent:
        text = category_of(value)
        if text is None:
            hint = "" if field in self._seen else _nearest_field(field, tuple(self._seen))
            return BadEvent("bad_time", f"the time field {field!r} is missing{hint}")
        return BadEvent("bad_time", f"{field} {text[:80]!r} is no time: {self.times.problem(text)}")


def _as_json(event: object) -> bytes:
    try:
        return msgspec.json.encode(event, enc_hook=str)
    except (ValueError, TypeError, RecursionError):
        return reprlib.repr(event).encode(errors="replace")

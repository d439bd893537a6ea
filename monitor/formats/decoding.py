"""Decode events into a batch of columns, setting the bad ones aside."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache, partial
from typing import Any, TypeAlias, TypeVar

import numpy as np

from monitor.arrays import Floats
from monitor.events import limits
from monitor.events.batch import Batch
from monitor.events.catalog import Catalog
from monitor.events.cells import Cells
from monitor.events.limits import BadEvent, KeyPath, leaves
from monitor.events.lists import entries
from monitor.events.names import folded, suggestion
from monitor.events.schema import FieldUse, needed
from monitor.events.settings import FieldSettings
from monitor.events.values import category_of
from monitor.formats.assembly import BatchBuilder, Chunk, as_json, spread
from monitor.formats.envelopes.strings import Strings
from monitor.formats.logs.lines import LineParser
from monitor.formats.messages import Found, MessageReader, as_text, is_json
from monitor.formats.shape import Shape
from monitor.formats.times import TimeReader, joined, time_parts

CHUNK = 512
"""Messages parsed at a time. Their values then stay in the CPU's cache until they are columns."""
MOST_FORMATS = 10

_M = TypeVar("_M", str, bytes)
_Bulk: TypeAlias = tuple[dict[str, Any], Sequence[int]]
"""Columns, and the odd rows that they leave empty."""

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
        """The only fields that get a column, for a reader that needs just a few."""
        self.lines = LineParser(fields)
        self.formats: list[str] = []
        """What the events were read as, so far."""
        self._messages = MessageReader(self.lines, self.is_needed, self.recognised)
        self._strings = Strings(self.lines)
        self._named = {*fields.named, *named, *time_parts(fields.time or "")} - {""}
        self._required = frozenset(named)
        self._catalog = Catalog(self._named)
        self._uses: Sequence[FieldUse] = ()
        self._used: frozenset[str] = frozenset()
        self._unused: frozenset[str] = frozenset()
        self._shape: Shape | None = None
        self._notices: list[str] = []
        self._said: set[str] = set()

    def decode(self, messages: Sequence[bytes]) -> Batch:
        """Messages in any format, each with one event or many."""
        chunks = (self._parse(part, first) for first, part in _parts(messages))
        return self._batch(chunks, messages.__getitem__)

    def decode_json(self, messages: Sequence[bytes]) -> Batch:
        chunks = (
            self._chunk(part, first, self._by_shape(part), self._messages.read_json)
            for first, part in _parts(messages)
        )
        return self._batch(chunks, messages.__getitem__)

    def decode_log(self, events: Sequence[str], strict: bool) -> Batch:
        """If `strict`, an event in no known layout is rejected."""
        read = partial(self._messages.read_text, strict=strict)
        chunks = (
            self._chunk(part, first, self._by_layout(part), read) for first, part in _parts(events)
        )
        return self._batch(chunks, lambda row: events[row].encode())

    def decode_chunks(self, chunks: Iterable[Chunk], raw: Callable[[int], bytes]) -> Batch:
        """Parts of a table, whose columns are flat. `raw` spells a message."""

        def admitted(chunk: Chunk) -> Chunk:
            new = [name for name in chunk.table if name not in self._catalog.seen]
            chunk.first_rows.update({name: 0 for name in new if self._catalog.admit(name, (name,))})
            return chunk

        return self._batch(map(admitted, chunks), raw)

    def decode_rows(self, rows: Sequence[Mapping[Any, Any]]) -> Batch:
        chunk = Chunk({}, len(rows))
        self._fill(chunk, range(len(rows)), rows.__getitem__)
        return self._batch([chunk], lambda row: as_json(rows[row]))

    def decode_table(
        self,
        table: Mapping[str, Cells],
        size: int,
        faults: Mapping[int, BadEvent] | None = None,
        raw: Callable[[int], bytes] | None = None,
    ) -> Batch:
        """Flat columns of `size` values. `faults` are rows already found bad; `raw` spells one."""

        def spelled(row: int) -> bytes:
            return as_json({name: category_of(cells[row]) for name, cells in table.items()})

        return self.decode_chunks([Chunk(dict(table), size, dict(faults or {}))], raw or spelled)

    def watch(self, uses: Sequence[FieldUse]) -> None:
        """Given the engine's fields, pass over those that it leaves out. New ones are decoded."""
        if uses is not self._uses:
            self._uses, self._used = uses, needed(uses)
            self._unused = frozenset(use.name for use in uses) - self._used
            self._catalog.expect([use.name for use in uses if not use.source])

    def spellings(self, headings: Sequence[str]) -> list[str]:
        """The known field that each heading of a table stands for, whatever its case and spaces."""
        known = [*self._catalog.seen, *sorted(self._catalog.expected)]
        free = {folded(name): name for name in known}
        exact = set(known).intersection(headings)
        free = {short: name for short, name in free.items() if name not in exact}
        return [
            free.pop(folded(heading), heading) if heading not in exact else heading
            for heading in headings
        ]

    def recognised(self, name: str, quietly: bool = False) -> None:
        if name not in self.formats and len(self.formats) < MOST_FORMATS:
            self.formats.append(name)
            if not quietly:
                self.notify(read_as(name))

    def notify(self, notice: str) -> None:
        """Have `take_notices` say this, once."""
        if notice not in self._said:
            self._said.add(notice)
            self._notices.append(notice)

    def take_notices(self) -> list[str]:
        if self._catalog.overflowed:
            self.notify(
                f"The events have more than {limits.MOST_STREAM_FIELDS} different fields, and "
                "the later ones are passed over. To watch one, list it under `fields`."
            )
        notices, self._notices = self._notices, []
        return notices

    def _parse(self, messages: Sequence[bytes], first: int) -> Chunk:
        if is_json(messages[0]) or len(messages[-1]) > limits.MOST_EVENT_BYTES:
            return self._chunk(messages, first, self._by_shape(messages), self._messages.read)
        texts = [as_text(m) if len(m) <= limits.MOST_EVENT_BYTES else "" for m in messages]
        return self._chunk(messages, first, self._by_layout(texts), self._messages.read)

    def _by_shape(self, messages: Sequence[bytes]) -> _Bulk:
        if self._shape is None or self._shape.size != len(self._catalog.paths):
            self._shape = Shape(self._catalog.paths)
        shaped, odd = self._shape.parse(messages)
        return {".".join(path): values for path, values in shaped.items()}, odd

    def _by_layout(self, lines: Sequence[str]) -> _Bulk:
        return self.lines.parse_in_bulk(lines) or ({}, range(len(lines)))

    def _chunk(
        self, messages: Sequence[_M], first: int, bulk: _Bulk, read: Callable[[_M], Found]
    ) -> Chunk:
        """Add to the columns that were parsed in bulk the events of the odd messages."""
        table, odd = bulk
        chunk, events = spread(
            table, len(messages), first, {row: _found(read, messages[row]) for row in odd}
        )
        new = [name for name in chunk.table if name not in self._catalog.seen]
        self._fill(chunk, events, events.__getitem__)
        for name in new:
            if self._catalog.admit(name, (name,)):
                chunk.first_rows[name] = next(row for row, c in enumerate(chunk.table[name]) if c)
        return chunk

    def _open_strings(self, chunk: Chunk) -> None:
        for name in list(chunk.table):
            if not self.fields.ignores(name) and (
                inside := self._strings.open(name, chunk.table[name])
            ):
                self._fill(
                    chunk, inside, {row: each.fields for row, each in inside.items()}.__getitem__
                )
                if not self.is_needed(name):
                    chunk.table[name] = [
                        None if row in inside and inside[row].is_whole else cell
                        for row, cell in enumerate(chunk.table[name])
                    ]

    def is_needed(self, name: str) -> bool:
        """Whether a field must stay as it is, since the settings or an older baseline use it."""
        wanted = self.wanted or self._used
        was_opened = name in wanted and any(other.startswith(f"{name}.") for other in wanted)
        return name in self._named or (name in wanted and not was_opened)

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
            self._write(chunk, row, values)

    def _write(
        self, chunk: Chunk, row: int, values: Mapping[KeyPath, Any], literal: bool = True
    ) -> None:
        known = len(self._catalog.seen)
        for name, value in self._catalog.named(values, literal):
            if len(self._catalog.seen) > known:
                chunk.first_rows[name], known = row, known + 1
            chunk.cells(name)[row] = value

    def _unfold_lists(self, chunk: Chunk) -> None:
        """Give each tag, and each key of a list of keys and values, a field of its own."""
        for name, cells in list(chunk.table.items()):
            if isinstance(cells, list) and list in map(type, cells):
                for row, cell in enumerate(cells):
                    if type(cell) is list and row not in chunk.faults:
                        items = entries(cell).items()
                        self._write(chunk, row, {(name, k): v for k, v in items}, literal=False)
                has_ignored_items = any(each.startswith(f"{name}.") for each in self.fields.ignore)
                if has_ignored_items and not self.is_needed(name):
                    chunk.table[name] = [None if type(cell) is list else cell for cell in cells]

    def _batch(self, chunks: Iterable[Chunk], raw: Callable[[int], bytes]) -> Batch:
        builder = BatchBuilder(bool(self.fields.time), self.fields.id)
        for chunk in chunks:
            self._open_strings(chunk)
            self._unfold_lists(chunk)
            times = self._read_times(chunk)
            names = [name for name in self._catalog.seen if self._is_wanted(name)]
            for name in names if self.fields.ignore else ():
                if self.fields.withholds(name, self._required):
                    chunk.table.pop(name, None)  # its empty column only shows that it exists
            builder.add(chunk, names, times)
        return builder.batch(raw)

    def _is_wanted(self, name: str) -> bool:
        return name not in self._unused if self.wanted is None else name in self.wanted

    def _read_times(self, chunk: Chunk) -> Floats:
        if not (field := self.fields.time):
            return np.empty(0)
        is_joined = "+" in field and field not in self._catalog.seen
        cells = (
            joined([chunk.cells(part) for part in time_parts(field)])
            if is_joined
            else chunk.cells(field)
        )
        times = self.times.read(cells)
        for row in np.flatnonzero(np.isnan(times)).tolist():
            chunk.faults[row] = chunk.faults.get(row) or self._time_fault(field, cells[row])
        return times

    def _time_fault(self, field: str, value: object) -> BadEvent:
        text = category_of(value)
        if text is None:
            seen = self._catalog.seen
            hint = "" if field in seen else _nearest_field(field, tuple(seen))
            return BadEvent("bad_time", f"the time field {field!r} is missing{hint}")
        return BadEvent("bad_time", f"{field} {text[:80]!r} is no time: {self.times.problem(text)}")


def read_as(name: str) -> str:
    return f"The events are read as {name}."


def _parts(messages: Sequence[_M]) -> Iterator[tuple[int, Sequence[_M]]]:
    return ((i, messages[i : i + CHUNK]) for i in range(0, len(messages), CHUNK))


def _found(read: Callable[[_M], Found], message: _M) -> Found:
    try:
        return read(message)
    except BadEvent as fault:
        return [BadEvent(fault.reason, fault.detail)]  # without its traceback

"""From messages to chunks of columns: the usual ones in bulk, the odd ones value by value."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Annotated, Any, TypeAlias, TypeVar

import msgspec

from monitor.events import limits
from monitor.events.catalog import Catalog
from monitor.events.limits import BadEvent, KeyPath, leaves
from monitor.events.lists import entries, holds_tags, lists_in
from monitor.events.settings import FieldSettings
from monitor.formats.assembly import CHUNK, Chunk, Unread, spread
from monitor.formats.envelopes.strings import Strings
from monitor.formats.json_columns import json_columns
from monitor.formats.logs.access_columns import access_columns
from monitor.formats.logs.lines import LineParser
from monitor.formats.messages import Found, MessageReader, as_text, is_json
from monitor.formats.shape import Shape
from monitor.formats.spans import FEWEST_ROWS, MOST_ROWS

_Message = TypeVar("_Message", str, bytes)
_Bulk: TypeAlias = tuple[dict[str, Any], Sequence[int]]
"""Columns, and the odd rows that they leave empty."""
_TEXT: TypeAlias = Annotated[str, msgspec.Meta(max_length=limits.MOST_VALUE_LENGTH)]
_FLAT = dict[str, _TEXT | int | float | bool | None]
_MOST_BLOCKS_UNTRIED = 30


class Chunker:
    """`is_needed` says whether a field must stay as it is. `on_format` hears what is met."""

    def __init__(
        self,
        fields: FieldSettings,
        catalog: Catalog,
        is_needed: Callable[[str], bool],
        on_format: Callable[[str], None],
    ) -> None:
        self.lines = LineParser(fields)
        self._fields = fields
        self._catalog = catalog
        self._is_needed = is_needed
        self._messages = MessageReader(self.lines, is_needed, on_format)
        self._strings = Strings(self.lines)
        self._lists: set[str] = set()
        """The fields that have held a list."""
        self._shape: Shape | None = None
        self._backoff = _Backoff()

    def from_messages(self, messages: Sequence[bytes]) -> Iterator[Chunk]:
        def by_column(part: Sequence[bytes]) -> _Bulk | None:
            is_log = not is_json(part[0])
            return self._access_columns(_as_lines(part)) if is_log else self._json_columns(part)

        def by_row(part: Sequence[bytes]) -> _Bulk:
            return self._by_shape(part) if is_json(part[0]) else self._by_layout(_as_lines(part))

        return self._chunks(messages, by_column, by_row, self._messages.read)

    def from_json(self, messages: Sequence[bytes]) -> Iterator[Chunk]:
        return self._chunks(messages, self._json_columns, self._by_shape, self._messages.read_json)

    def from_log(self, events: Sequence[str], strict: bool) -> Iterator[Chunk]:
        read = partial(self._messages.read_text, strict=strict)
        return self._chunks(events, self._access_columns, self._by_layout, read)

    def from_rows(self, rows: Sequence[Mapping[Any, Any]]) -> Chunk:
        chunk = Chunk({}, len(rows))
        self._fill(chunk, enumerate(rows))
        return self._opened(chunk)

    def from_table(self, chunk: Chunk, may_hold_lists: bool = False) -> Chunk:
        """A chunk whose columns are flat already."""
        for name, cells in chunk.table.items():
            if name not in self._catalog.seen and self._catalog.admit(name, (name,)):
                chunk.first_rows[name] = 0
            if may_hold_lists and isinstance(cells, list) and list in map(type, cells):
                self._lists.add(name)
        return self._opened(chunk)

    def _chunks(
        self,
        messages: Sequence[_Message],
        by_column: Callable[[Sequence[_Message]], _Bulk | None],
        by_row: Callable[[Sequence[_Message]], _Bulk],
        read: Callable[[_Message], Found],
    ) -> Iterator[Chunk]:
        """Three ways to the same events, of which each is slower and takes more than the last."""
        for first, block in _parts(messages, MOST_ROWS):
            if len(block) >= FEWEST_ROWS and self._backoff.is_over():
                if bulk := by_column(block):
                    self._backoff = _Backoff()
                    yield self._chunk(block, first, bulk, read)
                    continue
                self._backoff.begin()
            for start, part in _parts(block, CHUNK):
                yield self._chunk(part, first + start, by_row(part), read)

    def _json_columns(self, messages: Sequence[bytes]) -> _Bulk | None:
        table = json_columns(messages, set(self._catalog.paths), self._fields.id)
        return None if table is None else (table, ())

    def _access_columns(self, lines: Sequence[str]) -> _Bulk | None:
        return None if self.lines.stated else access_columns(lines, self._catalog.seen)

    def _by_shape(self, messages: Sequence[bytes]) -> _Bulk:
        if not self._shape or self._shape.size != len(self._catalog.paths) + len(self._lists):
            self._shape = Shape(self._catalog.paths, self._lists)
        shaped, odd = self._shape.parse(messages)
        return {".".join(path): values for path, values in shaped.items()}, odd

    def _by_layout(self, lines: Sequence[str]) -> _Bulk:
        return self.lines.parse_in_bulk(lines) or ({}, range(len(lines)))

    def _chunk(
        self,
        messages: Sequence[_Message],
        first: int,
        bulk: _Bulk,
        read: Callable[[_Message], Found],
    ) -> Chunk:
        """Add to the columns that were parsed in bulk the events of the odd messages."""
        table, odd = bulk
        found = {row: _found(read, messages[row]) for row in odd}
        chunk, events = spread(table, len(messages), first, found)
        new = [name for name in chunk.table if name not in self._catalog.seen]
        self._fill(chunk, events.items())
        for name in new:
            if self._catalog.admit(name, (name,)):
                chunk.first_rows[name] = _first_present(chunk.table[name])
        return self._opened(chunk)

    def _opened(self, chunk: Chunk) -> Chunk:
        """With a field for each thing that its strings and lists hold."""
        for name in list(chunk.table):
            self._open_strings(chunk, name)
        for name in [name for name in chunk.table if name in self._lists or holds_tags(name)]:
            self._unfold_lists(chunk, name)
        return chunk

    def _unfold_lists(self, chunk: Chunk, name: str) -> None:
        """Give each tag, and each key of a list of keys and values, a field of its own."""
        cells = chunk.table[name]
        lists = lists_in(name, cells)
        for row in sorted(lists.keys() - chunk.faults.keys()):
            items = entries(lists[row]).items()
            self._write(chunk, row, {(name, key): item for key, item in items}, literal=False)
        has_ignored_items = any(each.startswith(f"{name}.") for each in self._fields.ignore)
        if has_ignored_items and not self._is_needed(name):
            chunk.table[name] = [None if row in lists else c for row, c in enumerate(cells)]

    def _open_strings(self, chunk: Chunk, name: str) -> None:
        cells = chunk.table[name]
        if not self._strings.is_carrier(name, cells):
            return
        if self._fields.ignores(name) and not any(
            other.startswith(f"{name}.") for other in self._catalog.expected
        ):
            return
        inside = self._strings.open(name, cells)
        self._fill(chunk, ((row, each.fields) for row, each in inside.items()), literal=False)
        if inside and not self._is_needed(name):
            whole = {row for row, each in inside.items() if each.is_whole}
            chunk.table[name] = [None if row in whole else cell for row, cell in enumerate(cells)]

    def _fill(
        self, chunk: Chunk, events: Iterable[tuple[int, Mapping[Any, Any]]], literal: bool = True
    ) -> None:
        seen, table = self._catalog.seen.keys(), chunk.table
        for row, event in events:
            if event.keys() <= seen and _is_flat(event):  # as most lines of a log are
                for name, value in event.items():
                    cells = table.get(name)
                    (cells if type(cells) is list else chunk.editable(name))[row] = value
                continue
            try:
                self._write(chunk, row, leaves(event), literal)
            except BadEvent as fault:
                chunk.faults[row] = BadEvent(fault.reason, fault.detail)  # without its traceback

    def _write(self, chunk: Chunk, row: int, values: Mapping[KeyPath, Any], literal: bool) -> None:
        seen = self._catalog.seen
        known = len(seen)
        for name, value in self._catalog.named(values, literal):
            if len(seen) > known:
                chunk.first_rows[name], known = row, known + 1
            if type(value) is list:
                self._lists.add(name)
            chunk.editable(name)[row] = value


class _Backoff:
    """After each failure in a row, more blocks are left untried."""

    def __init__(self) -> None:
        self._failures = self._left = 0

    def begin(self) -> None:
        self._left = min(self._failures, _MOST_BLOCKS_UNTRIED)
        self._failures += 1

    def is_over(self) -> bool:
        self._left -= 1
        return self._left < 0


def _is_flat(event: Mapping[Any, Any]) -> bool:
    try:
        msgspec.convert(event, _FLAT)
    except (ValueError, OverflowError):
        return False
    return True


def _parts(messages: Sequence[_Message], most: int) -> Iterator[tuple[int, Sequence[_Message]]]:
    """Of about equal length, each with the index of its first message."""
    length = math.ceil(len(messages) / math.ceil(len(messages) / most)) if messages else 1
    return ((i, messages[i : i + length]) for i in range(0, len(messages), length))


def _as_lines(messages: Sequence[bytes]) -> list[str]:
    """A line end stands in for what is no line of a log, as no layout takes that in bulk."""
    most = limits.MOST_EVENT_BYTES
    return ["\n" if len(m) > most or is_json(m) else as_text(m) for m in messages]


def _first_present(cells: list[Any]) -> int:
    return next(row for row, cell in enumerate(cells) if cell not in (None, ""))


def _found(read: Callable[[_Message], Found], message: _Message) -> Found:
    try:
        return read(message)
    except BadEvent as fault:
        return [Unread(BadEvent(fault.reason, fault.detail))]  # without its traceback

"""From messages to chunks of columns: the usual ones in bulk, the odd ones value by value."""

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
from monitor.formats.logs.lines import LineParser
from monitor.formats.messages import Found, MessageReader, as_text, is_json
from monitor.formats.shape import Shape

_Message = TypeVar("_Message", str, bytes)
_Bulk: TypeAlias = tuple[dict[str, Any], Sequence[int]]
"""Columns, and the odd rows that they leave empty."""
_TEXT: TypeAlias = Annotated[str, msgspec.Meta(max_length=limits.MOST_VALUE_LENGTH)]
_FLAT = dict[str, _TEXT | int | float | bool | None]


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

    def from_messages(self, messages: Sequence[bytes]) -> Iterator[Chunk]:
        for first, part in _parts(messages):
            bulk = self._by_shape(part) if is_json(part[0]) else self._by_layout(_as_lines(part))
            yield self._chunk(part, first, bulk, self._messages.read)

    def from_json(self, messages: Sequence[bytes]) -> Iterator[Chunk]:
        for first, part in _parts(messages):
            yield self._chunk(part, first, self._by_shape(part), self._messages.read_json)

    def from_log(self, events: Sequence[str], strict: bool) -> Iterator[Chunk]:
        read = partial(self._messages.read_text, strict=strict)
        for first, part in _parts(events):
            yield self._chunk(part, first, self._by_layout(part), read)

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
                    (table[name] if name in table else chunk.cells(name))[row] = value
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
            chunk.cells(name)[row] = value


def _is_flat(event: Mapping[Any, Any]) -> bool:
    try:
        msgspec.convert(event, _FLAT)
    except (ValueError, OverflowError):
        return False
    return True


def _parts(messages: Sequence[_Message]) -> Iterator[tuple[int, Sequence[_Message]]]:
    return ((i, messages[i : i + CHUNK]) for i in range(0, len(messages), CHUNK))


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

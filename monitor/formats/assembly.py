"""Join chunks of parsed values into one batch, leaving out the rows that are bad."""

import reprlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import msgspec
import numpy as np

from monitor.arrays import Floats, Ints
from monitor.events import limits
from monitor.events.arrivals import Arrivals
from monitor.events.batch import Batch, Rejection
from monitor.events.cells import ColumnBuilder, as_list
from monitor.events.limits import BadEvent

CHUNK = 512
"""Messages parsed at a time. Their values then stay in the CPU's cache until they are columns."""


@dataclass(frozen=True)
class Chunk:
    """The values of each field in `size` rows, some of which may be faults."""

    table: dict[str, Any]
    size: int
    faults: dict[int, BadEvent] = field(default_factory=dict)
    first_rows: dict[str, int] = field(default_factory=dict)
    """Where each key that is new to the stream first appears."""
    messages: Ints | None = None
    """For each row, the index of its message in the batch. By default, each row is a message."""
    enclosed: dict[int, Any] = field(default_factory=dict)
    """The events that share their message with others. Each is rejected by itself."""

    def cells(self, name: str) -> Any:
        if name not in self.table:
            self.table[name] = [None] * self.size
        return self.table[name]


class Unread(NamedTuple):
    """In the place of an event that has no fields."""

    fault: BadEvent
    written: Any = None


def spread(
    table: dict[str, Any], size: int, first: int, found: Mapping[int, Sequence[Any]]
) -> tuple[Chunk, dict[int, Any]]:
    """A chunk of `size` messages with a row for each event `found`, and those events by row."""
    if not found:
        return Chunk(table, size, messages=np.arange(first, first + size)), {}
    counts = np.ones(size, int)
    counts[list(found)] = list(map(len, found.values()))
    messages = np.repeat(np.arange(size), counts)
    if (counts != 1).any():
        table = {name: [cells[i] for i in messages.tolist()] for name, cells in table.items()}
    chunk = Chunk(table, len(messages), messages=messages + first)
    events: dict[int, Any] = {}
    for start, within in zip(
        messages.searchsorted(list(found)).tolist(), found.values(), strict=True
    ):
        for row, event in enumerate(within, start):
            if isinstance(event, Unread):
                chunk.faults[row], event = event
            else:
                events[row] = event
            if len(within) > 1:
                chunk.enclosed[row] = event
    return chunk, events


class BatchBuilder:
    def __init__(self, timed: bool, id_field: str | None) -> None:
        self._timed = timed
        self._id_field = id_field
        self._size = 0
        self._columns: dict[str, ColumnBuilder] = {}
        self._times: list[Floats] = [np.empty(0)]
        self._ids: list[Any] = []
        self._messages: list[Ints] = [np.arange(0)]
        self._faults: dict[int, BadEvent] = {}
        self._enclosed: dict[int, bytes] = {}
        self._first_rows: dict[str, int] = {}

    def add(self, chunk: Chunk, names: Iterable[str], times: Floats) -> None:
        """`names` get a column, and include all those of earlier chunks."""
        for name in names:
            if name not in self._columns:
                self._columns[name] = ColumnBuilder(missing=self._size)
            absent = name not in chunk.table
            self._columns[name].add(np.full(chunk.size, np.nan) if absent else chunk.table[name])
        self._times.append(times)
        in_order = np.arange(self._size, self._size + chunk.size)
        self._messages.append(in_order if chunk.messages is None else chunk.messages)
        if self._id_field:
            self._ids += as_list(chunk.cells(self._id_field))
        self._faults |= {self._size + row: fault for row, fault in chunk.faults.items()}
        for row in chunk.faults.keys() & chunk.enclosed.keys():
            event = chunk.enclosed[row]
            self._enclosed[self._size + row] = (
                event.encode() if type(event) is str else as_json(event)
            )
        self._first_rows |= {name: self._size + row for name, row in chunk.first_rows.items()}
        self._size += chunk.size

    def batch(self, raw: Callable[[int], bytes]) -> Batch:
        """`raw` gives the bytes of a message."""
        columns = {name: builder.column() for name, builder in self._columns.items()}
        times, ids, first_rows = np.concatenate(self._times), self._ids, self._first_rows
        messages = np.concatenate(self._messages)
        rejected = [
            rejection(self._faults[row], self._enclosed.get(row) or raw(message), message)
            for row in sorted(self._faults)
            for message in [int(messages[row])]
        ]
        if self._faults:
            kept = np.delete(np.arange(self._size), list(self._faults))
            columns = {name: column.take(kept) for name, column in columns.items()}
            first_rows = {name: int(kept.searchsorted(row)) for name, row in first_rows.items()}
            times = times[kept] if self._timed else times
            ids = [ids[row] for row in kept.tolist()] if self._id_field else ids
            messages = messages[kept]
        return Batch(
            Arrivals(columns, self._size - len(self._faults), first_rows),
            times if self._timed else None,
            ids if self._id_field else None,
            rejected=rejected,
            rows=messages,
        )


def as_json(event: object) -> bytes:
    try:
        return msgspec.json.encode(event, enc_hook=str)
    except (ValueError, TypeError, RecursionError):
        return reprlib.repr(event).encode(errors="replace")


def rejection(fault: BadEvent, raw: bytes, row: int) -> Rejection:
    kept = raw[: limits.KEPT_OF_OVERSIZE] if fault.reason == "too_large" else raw
    return Rejection(fault.reason, fault.detail, kept, row)

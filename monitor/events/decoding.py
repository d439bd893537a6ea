"""Decode events into a batch of columns, setting the bad ones aside."""

import reprlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import msgspec
import numpy as np

from monitor.events import limits
from monitor.events.arrivals import Arrivals
from monitor.events.batch import Batch, Rejection
from monitor.events.cells import Cells, as_list, column_of
from monitor.events.limits import BadEvent, KeyPath, leaves
from monitor.events.messages import Shape, parse_message
from monitor.events.names import folded, suggestion
from monitor.events.schema import FieldUse
from monitor.events.settings import FieldSettings
from monitor.events.times import TimeReader
from monitor.events.values import category_of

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
        self._first_rows: dict[str, int] = {}
        self._accounted: set[str] | None = None
        self._shape: Shape | None = None
        self._notices: list[str] = []
        self._said: set[str] = set()
        self._newcomers = 0

    def decode(self, messages: Sequence[bytes]) -> Batch:
        """One JSON object a message."""
        if self._shape is None or self._shape.size != len(self._seen):
            self._shape = Shape(list(self._seen.values()))
        shaped, odd = self._shape.parse(messages)
        table = {".".join(path): values for path, values in shaped.items()}
        faults = self._fill(table, len(messages), odd, lambda row: parse_message(messages[row]))
        return self._batch(table, len(messages), faults, messages.__getitem__)

    def decode_rows(self, rows: Sequence[Mapping[Any, Any]]) -> Batch:
        table: dict[str, list[Any]] = {}
        faults = self._fill(table, len(rows), range(len(rows)), rows.__getitem__)
        return self._batch(table, len(rows), faults, lambda row: _as_json(rows[row]))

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
        return self._batch(admitted, size, dict(faults or {}), raw or spelled)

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

    def _fill(
        self,
        table: dict[str, list[Any]],
        size: int,
        rows: Iterable[int],
        event_at: Callable[[int], Mapping[Any, Any]],
    ) -> dict[int, BadEvent]:
        """Write these rows into the table, value by value."""
        faults = {}
        for row in rows:
            try:
                values = leaves(event_at(row))
            except BadEvent as fault:
                faults[row] = fault.with_traceback(None)
                continue
            for path, value in values.items():
                name = ".".join(path)
                if name not in table:
                    if name not in self._seen:
                        if not self._admit(name, path):
                            continue
                        self._first_rows[name] = row
                    table[name] = [None] * size
                table[name][row] = value
        return faults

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

    def _batch(
        self,
        table: Mapping[str, Cells],
        size: int,
        faults: dict[int, BadEvent],
        raw: Callable[[int], bytes],
    ) -> Batch:
        times = ids = None
        if self.fields.time:
            cells = table.get(self.fields.time, [None] * size)
            times = self.times.read(cells)
            for row in np.flatnonzero(np.isnan(times)).tolist():
                faults[row] = faults.get(row) or self._time_fault(self.fields.time, cells[row])
        if self.fields.id:
            ids = as_list(table.get(self.fields.id, [None] * size))
        columns = {
            name: column_of(table[name] if name in table else np.full(size, np.nan))
            for name in self._seen
            if self.wanted is None or name in self.wanted
        }
        first_rows, self._first_rows = self._first_rows, {}
        if not faults:
            return Batch(Arrivals(columns, size, first_rows), times, ids)
        kept = np.delete(np.arange(size), list(faults))
        return Batch(
            Arrivals(
                {name: column.take(kept) for name, column in columns.items()},
                len(kept),
                {name: int(kept.searchsorted(row)) for name, row in first_rows.items()},
            ),
            None if times is None else times[kept],
            None if ids is None else [ids[row] for row in kept.tolist()],
            rejected=[rejection(faults[row], raw(row), row) for row in sorted(faults)],
        )

    def _time_fault(self, field: str, value: object) -> BadEvent:
        text = category_of(value)
        if text is None:
            hint = "" if field in self._seen else _nearest_field(field, tuple(self._seen))
            return BadEvent("bad_time", f"the time field {field!r} is missing{hint}")
        return BadEvent("bad_time", f"{field} {text[:80]!r} is no time: {self.times.problem(text)}")


def rejection(fault: BadEvent, raw: bytes, row: int) -> Rejection:
    kept = raw[: limits.KEPT_OF_OVERSIZE] if fault.reason == "too_large" else raw
    return Rejection(fault.reason, fault.detail, kept, row)


def _as_json(event: object) -> bytes:
    try:
        return msgspec.json.encode(event, enc_hook=str)
    except (ValueError, TypeError, RecursionError):
        return reprlib.repr(event).encode(errors="replace")

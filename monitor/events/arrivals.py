"""Freshly decoded events, which remember where each new key first appeared."""

from collections.abc import Mapping
from dataclasses import dataclass

from monitor.arrays import Rows
from monitor.events.columns import Events


@dataclass(frozen=True, eq=False)
class Arrivals(Events):
    """A slice has no column for a key that came only after it.

    Otherwise the batch in which the warm-up ends would show such a key as an empty field, and
    which fields are watched would depend on how the events were batched.
    """

    first_rows: Mapping[str, int]

    def take(self, rows: Rows) -> Events:
        taken = super().take(rows)
        if not self.first_rows or not isinstance(rows, slice):
            return taken
        start, stop, _ = rows.indices(self.size)
        columns = {n: c for n, c in taken.columns.items() if self.first_rows.get(n, -1) < stop}
        return Arrivals(columns, taken.size, {n: row - start for n, row in self.first_rows.items()})

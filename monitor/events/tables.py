"""Turn the tables that Python programs hold into events."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from monitor.events.columns import Categories, Column, Events, Numbers
from monitor.events.values import category_of


def as_events(table: Any) -> Events:
    """Read a 2-D array (fields are named "0", "1", ...), a dict of columns or a list of dicts."""
    if isinstance(table, Events):
        return table
    if not isinstance(table, Mapping):
        if len(table) and isinstance(table[0], Mapping):
            fields = dict.fromkeys(field for row in table for field in row)
            table = {field: [row.get(field) for row in table] for field in fields}
        else:
            table = dict(enumerate(np.asarray(table).T))
    columns = {str(field): _column(values) for field, values in table.items()}
    return Events(columns, max(map(len, table.values()), default=0))


def _column(values: Any) -> Column:
    array = np.asarray(values)
    if array.dtype.kind in "iuf":
        return Numbers(np.where(np.isfinite(array), array, np.nan).astype(np.float64))
    return Categories.encode(map(category_of, array.tolist()))

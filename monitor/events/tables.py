"""Turn the tables that Python programs hold into events."""

from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

import numpy as np

from monitor.errors import UserError
from monitor.events.cells import Cells, as_list, column_of
from monitor.events.columns import Column, Events
from monitor.events.limits import BadEvent, leaves
from monitor.events.values import category_of

_PLAIN = {str, int, float, bool, type(None)}
_KINDS = "give a 2-D array, a dict of columns, a list of dicts or a data frame"


def as_events(table: Any) -> Events:
    """Read a 2-D array (fields "0", "1", ...), a dict of columns, a list of dicts or a frame.

    >>> as_events([{"http": {"status": 200}, "region": "eu"}, {"region": None}]).row(0)
    {'http.status': 200.0, 'region': 'eu'}
    """
    if isinstance(table, Events):
        return table
    if isinstance(table, Mapping):
        return _from_columns(table.items())
    if isinstance(table, np.ndarray):
        return _from_array(table)
    if (columns := _frame_columns(table)) is not None:
        return _from_columns(columns)
    if isinstance(table, str | bytes) or not isinstance(table, Iterable):
        raise UserError(f"a {type(table).__name__} is no table of events; {_KINDS}")
    rows = list(table)
    if all(isinstance(row, Mapping) for row in rows):
        return Events(_from_rows(rows), len(rows))
    for number, row in enumerate(rows):
        if not isinstance(row, list | tuple | np.ndarray):
            raise UserError(f"row {number} is a {type(row).__name__}, and no row; {_KINDS}")
        if len(row) != len(rows[0]):
            raise UserError(
                f"row {number} has {len(row)} values, but row 0 has {len(rows[0])}; "
                "fill the gaps with None"
            )
    return _from_columns(enumerate(zip(*rows, strict=True)))


def _from_array(array: np.ndarray[Any, Any]) -> Events:
    if array.dtype.names:
        return _from_columns((name, array[name]) for name in array.dtype.names)
    if array.ndim == 1 and array.dtype == object:
        return as_events(array.tolist())
    if array.ndim != 2:
        raise UserError(
            f"the array has the shape {array.shape}; give one row for each event and one column "
            "for each field, as in x.reshape(-1, 1)"
        )
    return _from_columns(enumerate(array.T))


def _frame_columns(table: object) -> list[tuple[object, Cells]] | None:
    if not hasattr(table, "collect") and not hasattr(table, "columns"):
        return None
    import narwhals  # only those who hold a frame wait for it

    try:
        frame = narwhals.from_native(table, pass_through=True)
    except narwhals.exceptions.DuplicateError:
        raise UserError("two columns of the frame have one name; rename one") from None
    frame = frame.collect() if isinstance(frame, narwhals.LazyFrame) else frame
    if not isinstance(frame, narwhals.DataFrame):
        return None
    columns: list[tuple[object, Cells]] = []
    for name, series in zip(frame.columns, frame.iter_columns(), strict=True):
        # With a null among them, whole numbers would come out as floats and lose digits.
        direct = series.dtype.is_float() or (series.dtype.is_integer() and not series.null_count())
        columns.append((name, series.to_numpy() if direct else series.to_list()))
    return columns


def _from_columns(items: Iterable[tuple[object, Any]]) -> Events:
    columns: dict[str, Column] = {}
    sizes: dict[str, int] = {}
    for key, values in items:
        name, cells = str(key), _cells(str(key), values)
        sizes[name] = len(cells)
        first = next(iter(sizes))
        if len(cells) != sizes[first]:
            raise UserError(
                f"the column {name!r} has {len(cells)} values, but {first!r} has {sizes[first]}; "
                "fill the gaps with None"
            )
        if not isinstance(cells, np.ndarray) and dict in set(map(type, cells)):
            columns |= _from_rows([{name: cell} for cell in cells])
        else:
            columns[name] = _column(cells)
    return Events(columns, max(sizes.values(), default=0))


def _from_rows(rows: list[Mapping[Any, Any]]) -> dict[str, Column]:
    table: dict[str, list[Any]] = {}
    for number, row in enumerate(rows):
        try:
            values = leaves(row)
        except BadEvent as fault:
            raise UserError(f"row {number}: {fault.detail}; trim it") from None
        for path, value in values.items():
            if (name := ".".join(path)) not in table:
                table[name] = [None] * len(rows)
            table[name][number] = value
    return {name: _column(cells) for name, cells in table.items()}


def _cells(name: str, values: Any) -> Cells:
    if isinstance(values, np.ma.MaskedArray):
        return list(values.tolist())
    if hasattr(values, "__array__"):
        array = np.asarray(values)
        if array.ndim == 1:
            return as_list(array) if array.dtype == object else array
    elif isinstance(values, Iterable) and not isinstance(values, str | bytes | Mapping):
        return list(values)
    raise UserError(f"the column {name!r} is no list of values; for one event, give [event]")


def _column(cells: Cells) -> Column:
    """Numbers too where numpy's scalars, Decimals or pandas' NA stand among them."""
    if isinstance(cells, np.ndarray):
        return column_of(cells)
    return column_of(list(map(_plain, cells)) if set(map(type, cells)) - _PLAIN else cells)


def _plain(value: object) -> object:
    if isinstance(value, np.integer | np.floating):
        return value.item()
    if isinstance(value, Decimal):
        return float(value)
    return value if category_of(value) else None

"""From Arrow's arrays to cells, within the limits on an event. pyarrow is an extra."""

from typing import Any

import numpy as np
import pyarrow
import pyarrow.compute
from pyarrow import types

from monitor.arrays import Floats
from monitor.events import limits
from monitor.events.cells import Cells, as_list
from monitor.events.limits import BadEvent

UNREADABLE = "(out of range)"
"""In place of a value that Python cannot hold, such as a date in the year 300,000."""


def measure(columns: list[Any], rows: int) -> tuple[Floats, dict[int, BadEvent]]:
    """About how many bytes each row would take unpacked, and the rows that are past a limit."""
    total, too_long = np.zeros(rows), np.zeros(rows, bool)
    for column in columns:
        sizes, long_values = _sizes(column)
        total += sizes
        too_long |= long_values > 0
    faults = dict.fromkeys(np.flatnonzero(too_long).tolist(), limits.too_long())
    too_large = np.flatnonzero(total > limits.MOST_EVENT_BYTES).tolist()
    return total, faults | dict.fromkeys(too_large, limits.too_large())


def _sizes(array: Any) -> tuple[Floats, Floats]:
    """For each row its bytes, and how many of its values are too long."""
    kind = array.type
    if types.is_dictionary(kind):
        sizes, long_values = _sizes(array.dictionary)
        indices = _indices(array)
        return np.append(sizes, 0)[indices], np.append(long_values, 0)[indices]
    if types.is_struct(kind):
        parts = [np.array(_sizes(field)) for field in array.flatten()]
        sizes, long_values = sum(parts, np.zeros((2, len(array))))
        return sizes, long_values
    if types.is_map(kind):
        return _sizes(array.cast(pyarrow.list_(kind.field(0))))
    if types.is_nested(kind):
        owners = np.repeat(np.arange(len(array)), _filled(pyarrow.compute.list_value_length(array)))
        items, long_items = (
            np.bincount(owners, each, len(array)) for each in _sizes(array.flatten())
        )
        return items + 2.0, long_items + 0.0
    if types.is_string(kind) or types.is_large_string(kind):
        lengths = _filled(pyarrow.compute.utf8_length(array))
    elif types.is_binary(kind) or types.is_large_binary(kind) or types.is_fixed_size_binary(kind):
        lengths = _filled(pyarrow.compute.binary_length(array))
    else:
        lengths = np.zeros(len(array))
    return lengths + 2.0, 1.0 * (lengths > limits.MOST_VALUE_LENGTH)


def cells_of(array: Any) -> Cells:
    kind = array.type
    if types.is_dictionary(kind):  # each text once, however often it is repeated
        used, places = np.unique(_indices(array), return_inverse=True)
        values = as_list(cells_of(array.dictionary.take(pyarrow.array(used, mask=used < 0))))
        return [values[place] for place in places.tolist()]
    if types.is_float32(kind) or types.is_decimal(kind):
        array = array.cast(pyarrow.string()).cast(pyarrow.float64())  # so that 0.1 stays 0.1
    elif types.is_timestamp(kind) and kind.unit == "ns":
        array = array.cast(pyarrow.timestamp("us", kind.tz), safe=False)
    if not array.null_count and (types.is_integer(array.type) or types.is_float64(array.type)):
        return np.asarray(array)
    try:
        return list(array.to_pylist())
    except (OverflowError, ValueError):
        return list(map(_value_of, array))


def _value_of(scalar: Any) -> Any:
    try:
        return scalar.as_py()
    except (OverflowError, ValueError):
        return UNREADABLE


def _indices(array: Any) -> Any:
    """Of a dictionary array, with -1 for a null."""
    return array.indices.cast(pyarrow.int64()).fill_null(-1).to_numpy()


def _filled(array: Any) -> Any:
    return array.fill_null(0).to_numpy()

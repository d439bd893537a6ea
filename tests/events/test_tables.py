from datetime import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest

from monitor.errors import UserError
from monitor.events.columns import Numbers
from monitor.events.tables import as_events

COLUMNS = {"ms": [1.5, None], "n": [None, 7], "region": ["NA", None], "ok": [True, None]}
ROWS = [dict(zip(COLUMNS, row, strict=True)) for row in zip(*COLUMNS.values(), strict=True)]


def rows_of(table):
    events = as_events(table)
    return [events.row(row) for row in range(len(events))]


@pytest.mark.parametrize(
    "make",
    [
        lambda: COLUMNS,
        lambda: ROWS,
        lambda: iter(ROWS),
        lambda: pd.DataFrame(COLUMNS),
        lambda: pd.DataFrame(COLUMNS).convert_dtypes(),
        lambda: pd.DataFrame(COLUMNS).astype({"region": "category"}),
        lambda: dict(pd.DataFrame(COLUMNS).convert_dtypes().items()),
        lambda: pd.DataFrame(COLUMNS).convert_dtypes().to_dict("records"),
        lambda: pl.DataFrame(COLUMNS),
        lambda: pl.DataFrame(COLUMNS).lazy(),
        lambda: pl.DataFrame(COLUMNS).to_arrow(),
    ],
)
def test_every_kind_of_table_gives_the_same_events(make):
    assert rows_of(make()) == [ROWS[0] | {"ok": "true"}, ROWS[1]]


@pytest.mark.parametrize("table", [np.eye(2), [[1, 0], [0, 1]], pd.DataFrame(np.eye(2))])
def test_the_columns_of_an_array_are_numbered(table):
    assert rows_of(table) == [{"0": 1, "1": 0}, {"0": 0, "1": 1}]


def test_nested_values_are_reached_by_dots():
    rows = [{"http": {"status": 200}}]
    assert rows_of(rows) == rows_of(pl.DataFrame(rows)) == [{"http.status": 200}]


def test_numpy_scalars_and_every_kind_of_missing_value_leave_a_column_numeric():
    values = [np.int8(1), np.float32(0.5), Decimal("2.5"), pd.NA, pd.NaT, np.nan, np.inf, None]
    column = as_events({"x": values})["x"]
    assert isinstance(column, Numbers)
    np.testing.assert_equal(column.values, [1, 0.5, 2.5, *[np.nan] * 5])


def test_times_are_text_and_large_integers_keep_their_digits():
    frame = pd.DataFrame({"at": [datetime(2026, 3, 4), pd.NaT], "id": [2**60 + 1, 5]})
    expected = [{"at": "2026-03-04T00:00:00", "id": str(2**60 + 1)}, {"at": None, "id": "5"}]
    assert rows_of(frame) == rows_of({k: v.to_numpy() for k, v in frame.items()}) == expected


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"a": [1, 2], "b": [1]}, "'b' has 1 values, but 'a' has 2"),
        ([[1, 2], [1]], "row 1 has 1 values, but row 0 has 2"),
        (np.zeros(3), "reshape"),
        ([1, 2], "no row"),
        ({"region": "eu"}, r"give \[event\]"),
        ("events.csv", "no table"),
        (pd.DataFrame([[1, 2]], columns=["a", "a"]), "one name"),
    ],
)
def test_a_misshapen_table_is_refused_with_the_cause(table, message):
    with pytest.raises(UserError, match=message):
        as_events(table)

"""Parquet keeps to the limits of every other format."""

import subprocess
import sys

import pyarrow
import pyarrow.parquet
import pytest

from monitor.errors import UserError
from monitor.events import limits
from monitor.sources.files import read_file
from tests.formats.support import categories, decoder, reasons


@pytest.fixture
def read(tmp_path):
    def read(columns, time=None, **options):
        pyarrow.parquet.write_table(pyarrow.table(columns), tmp_path / "events", **options)
        return list(read_file(tmp_path / "events", decoder(time=time)))

    return read


def test_too_many_columns_are_refused(read):
    with pytest.raises(UserError, match="has 2,001 columns"):
        read({f"c{i}": pyarrow.nulls(1) for i in range(limits.MOST_EVENT_FIELDS + 1)})


@pytest.mark.parametrize("encoding", [None, "PLAIN", "DELTA_BYTE_ARRAY"])
def test_a_long_value_costs_only_its_own_row(read, encoding):
    values = ["a", "x" * (limits.MOST_VALUE_LENGTH + 1), None, "b"]
    batches = read({"text": values}, use_dictionary=not encoding, column_encoding=encoding)
    assert categories(batches) == [{"text": "a"}, {}, {"text": "b"}]
    assert [(r.reason, r.origin) for r in batches[0].rejected] == [("value_too_long", {"row": 2})]


def test_values_within_lists_and_maps_count_too(read):
    long = "x" * (limits.MOST_VALUE_LENGTH + 1)
    kind = pyarrow.map_(pyarrow.string(), pyarrow.string())
    batches = read(
        {
            "tags": [["a"], [long], ["x" * 60_000] * 20, None, []],
            "map": pyarrow.array([None, None, None, {"k": long}, {"k": "v"}], kind),
        }
    )
    assert reasons(batches) == ["value_too_long", "too_large", "value_too_long"]
    assert [row["tags"] for row in categories(batches)] == ['["a"]', "[]"]


@pytest.mark.parametrize("kind", [pyarrow.timestamp("ms"), pyarrow.timestamp("us", "UTC")])
def test_a_time_out_of_range_is_a_bad_time(read, kind):
    batches = read({"at": pyarrow.array([2**62, 0], kind)}, time="at")
    assert (reasons(batches), batches[0].times.tolist()) == (["bad_time"], [0])


@pytest.mark.skipif(sys.platform != "linux", reason="the peak is in Linux's unit")
def test_one_long_string_repeated_is_never_unpacked_for_each_row(tmp_path):
    for name, length in (("within", 60_000), ("past", 80_000)):
        column = pyarrow.DictionaryArray.from_arrays([0] * 10_000, ["x" * length])
        table = pyarrow.table({"text": column})
        pyarrow.parquet.write_table(table, tmp_path / name, store_schema=False)
    script = """if True:
        import pathlib, sys
        from monitor.sources.files import read_file
        from tests.formats.support import decoder
        for path in sorted(pathlib.Path(sys.argv[1]).iterdir()):
            print(sum(len(batch.events) for batch in read_file(path, decoder())))
        print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
    """
    done = subprocess.run([sys.executable, "-c", script, tmp_path], capture_output=True, text=True)
    *accepted, peak_kb = map(int, done.stdout.split())
    assert accepted == [0, 10_000] and peak_kb < 300_000, done.stderr


def test_a_row_too_large_to_unpack_is_refused_by_its_metadata(read, monkeypatch):
    monkeypatch.setattr("monitor.sources.files.parquet.MOST_ROW_VALUES", 100)
    assert len(categories(read({"items": [[0] * 100] * 3}))) == 3
    with pytest.raises(UserError, match="a row with 101 values or more"):
        read({"items": [[0] * 101] * 3})

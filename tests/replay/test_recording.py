import gzip
import json

import pytest

from monitor.replay.ordering import in_time_order
from monitor.replay.recording import Files
from tests.formats.support import categories, decoder


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(contents):
        for name, times in contents.items():
            data = "".join(f"{json.dumps({'t': t})}\n" for t in times).encode()
            (tmp_path / name).write_bytes(gzip.compress(data) if name.endswith(".gz") else data)
        return Files([path.relative_to(tmp_path) for path in sorted(tmp_path.iterdir())] * 2)

    return write


def values(batches):
    return [int(row["t"]) for row in categories(batches)]


@pytest.mark.parametrize("time", ["t", None])
def test_rotations_are_read_oldest_first_and_once_each(files, time):
    logs = files({"a.log": [5], "a.log.1": [4], "a.log.2.gz": [2, 3], "a.log.10.gz": [1], "b": []})
    assert values(logs.read(decoder(time=time))) == [1, 2, 3, 4, 5]


def test_events_of_overlapping_files_keep_their_file_and_line_when_sorted(files):
    batches = list(files({"x": [2, "never", 4], "y": [1, 3]}).read(decoder(time="t")))
    assert [bad.origin for batch in batches for bad in batch.rejected] == [{"file": "x", "line": 2}]
    (merged,) = in_time_order(batches)
    assert values([merged]) == [1, 2, 3, 4]
    assert [merged.files.names[code] for code in merged.files.codes] == ["y", "x", "y", "x"]
    assert merged.lines.tolist() == [1, 1, 2, 3]

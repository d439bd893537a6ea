import math

import numpy as np
import pytest

from monitor.checkpoint import format
from monitor.checkpoint.format import Checkpoint, Damaged
from monitor.errors import UserError
from tests.outputs.support import HOSTILE


@pytest.mark.parametrize(
    "array",
    [
        np.array([1.5, np.nan]),
        np.arange(12, dtype=np.uint8).reshape(3, 4).T,
        np.array([2**64 - 1], np.uint64),
        np.array([True, False]),
        np.empty((0, 3), np.float32),
        np.array(7),
    ],
)
def test_an_array_comes_back_the_same_and_writable(array):
    back = Checkpoint.from_bytes(Checkpoint({"a": [{"b": array}]}).to_bytes()).worker["a"][0]["b"]

    np.testing.assert_array_equal(back, array, strict=True)
    assert back.flags.writeable


def test_json_values_come_back_the_same():
    values = {HOSTILE: "\ud800", "big": 2**80, "far": -math.inf, "tenth": 0.1, "n": np.int32(3)}
    checkpoint = Checkpoint(values, position={"offset": 5}, stopped=True)

    assert Checkpoint.from_bytes(checkpoint.to_bytes()) == checkpoint


@pytest.mark.parametrize("value", [object(), np.array([object()]), np.array(["text"])])
def test_what_would_need_pickle_is_refused(value):
    with pytest.raises(TypeError, match="cannot hold"):
        Checkpoint({"value": value}).to_bytes()


def test_any_changed_byte_and_any_truncation_is_noticed():
    data = Checkpoint({"values": np.arange(4)}).to_bytes()

    for place in range(len(data)):
        for damaged in (data[:place], data[:place] + bytes([data[place] ^ 1]) + data[place + 1 :]):
            with pytest.raises(Damaged):
                Checkpoint.from_bytes(damaged)


def test_a_later_format_is_refused_rather_than_taken_for_damage(monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(format, "FORMAT", format.FORMAT + 1)
        data = Checkpoint({}).to_bytes()

    with pytest.raises(UserError, match="run the release that wrote it"):
        Checkpoint.from_bytes(data)

"""Fields that come later, and fields that are to be forgotten."""

import json

from tests.daemon.support import STEP
from tests.outputs.support import get

SECTIONS = {"state": {"dir": "state"}, "baseline": {"warmup": STEP}}


def with_fields(lines, fields_of):
    return [json.dumps(json.loads(line) | fields_of(i)).encode() for i, line in enumerate(lines)]


def test_a_late_field_alerts_and_once_ignored_is_nowhere_to_be_found(start, traffic, tmp_path):
    daemon = start(fields={"time": "ts"}, **SECTIONS)
    daemon.feed(traffic.usual())
    daemon.feed(
        with_fields(traffic.usual(STEP + 50), lambda i: {} if i % 9 else {"pin": "hunter2"})
    )
    assert "pin=hunter2" in get(f"{daemon.url}/api/status").text
    daemon.stop()

    daemon = start(fields={"time": "ts", "ignore": ["pin"]}, **SECTIONS)
    daemon.feed(with_fields(traffic.usual(10), lambda _: {"pin": "hunter2"}))
    shown = get(f"{daemon.url}/api/status").text + get(f"{daemon.url}/metrics").text
    daemon.stop()
    assert "hunter2" not in shown
    assert b"hunter2" not in (tmp_path / "state/checkpoint").read_bytes()

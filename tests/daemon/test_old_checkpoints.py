"""A checkpoint that an earlier release wrote must open in every later one.

To add the fixture for a new format: python -m tests.daemon.test_old_checkpoints
"""

import gzip
import math
import tempfile
from pathlib import Path

import pytest

from monitor.checkpoint.format import FORMAT
from monitor.config import load_config
from monitor.daemon import run
from monitor.hooks import sender as sender
from tests.daemon.support import Traffic, changes, read_records, write_config
from tests.outputs.support import HookServer

STEP = 300
SAVED_EVENTS = 8 * STEP


def fixture_path(number):
    return Path(__file__).with_name(f"checkpoint-format-{number}.gz")


def run_in(folder, hook, steps):
    """Run on the first steps of one fixed stream, whose incident spans steps 7 to 9."""
    traffic = Traffic()
    lines = traffic.usual(6 * STEP) + traffic.incident(3 * STEP) + traffic.usual(6 * STEP)
    (folder / "events.jsonl").write_bytes(b"".join(lines[: steps * STEP]))
    config = write_config(
        folder,
        source={"type": "file", "path": "events.jsonl"},
        window={"size": 2 * STEP, "step": STEP},
        baseline={"warmup": 4 * STEP},
        alerts={"hooks": [{"type": "webhook", "url": hook.url, "severity": "warning"}]},
        output={"scores": {"path": "scores.jsonl"}},
        state={"dir": "state"},
    )
    run(load_config(config))


@pytest.mark.parametrize("number", range(1, FORMAT + 1))
def test_a_checkpoint_from_the_middle_of_an_incident_carries_on(
    number, tmp_path, caplog, monkeypatch
):
    monkeypatch.setattr(sender, "GIVE_UP_AFTER", math.inf)
    (tmp_path / "state").mkdir()
    (tmp_path / "state/checkpoint").write_bytes(gzip.decompress(fixture_path(number).read_bytes()))
    with HookServer() as hook:
        run_in(tmp_path, hook.up(), steps=15)

    scores = read_records(tmp_path / "scores.jsonl")
    assert [record["id"] for record in scores] == [*range(SAVED_EVENTS, 15 * STEP)]
    assert scores[0]["score"] > 2, "the first event is from eu, which the saved partition knows"
    assert changes(hook.alerts) == [
        ("firing", "SubgroupShift", "surge"),
        ("resolved", "SubgroupShift", "surge"),
    ]
    assert "without its history" not in caplog.text


if __name__ == "__main__":
    # The hook is down, so that the checkpoint holds a notification too.
    with tempfile.TemporaryDirectory() as name, HookServer() as down:
        run_in(Path(name), down, steps=SAVED_EVENTS // STEP)
        saved = Path(name, "state/checkpoint").read_bytes()
        fixture_path(FORMAT).write_bytes(gzip.compress(saved))

"""A run that is killed must end with the same files as a run that is left alone."""

import itertools
import multiprocessing
import random
import signal
import time
from contextlib import contextmanager, suppress

import pytest

from monitor.checkpoint.folder import Folder
from monitor.cli import main
from monitor.config import load_config
from monitor.daemon import run
from tests.daemon.support import STEP, WARMUP, Traffic, changes, read_records, write_config
from tests.outputs.support import wait_for

KILLS, PIECES_PER_KILL = 20, 3
OUTPUTS = ("scores", "alerts", "rejected")


def sections(events, **more):
    return {
        "source": {"type": "file", "path": str(events)},
        "window": {"size": 2 * STEP, "step": STEP},
        "baseline": {"warmup": WARMUP, "size": WARMUP},
        "state": {"dir": "state", "interval": "50ms"},
        "output": {name: {"path": f"{name}.jsonl"} for name in OUTPUTS},
    } | more


def outputs(folder):
    return {name: (folder / f"{name}.jsonl").read_bytes() for name in OUTPUTS}


def run_here(folder, events, **more):
    run(load_config(write_config(folder, **sections(events, **more))))
    return outputs(folder)


def record_events(path, incidents):
    traffic = Traffic()
    lines = traffic.usual(WARMUP)
    for _ in range(incidents):
        lines += [*traffic.usual(7 * STEP), b"not JSON\n", *traffic.incident(3 * STEP)]
    path.write_bytes(b"".join(lines))
    return path


@pytest.fixture
def alone(tmp_path_factory):
    return tmp_path_factory.mktemp("alone")


@pytest.fixture(scope="module")
def events(tmp_path_factory):
    return record_events(tmp_path_factory.mktemp("events") / "events.jsonl", incidents=1)


@contextmanager
def killed_afterwards(folder, events, interval, **more):
    """A daemon that follows the file. The block begins once it has resumed."""
    source = {"type": "file", "path": str(events), "follow": True}
    state = {"dir": "state", "interval": interval}
    config = write_config(folder, **sections(events, source=source, state=state, **more))
    began = time.time()

    def has_resumed():
        with suppress(FileNotFoundError):
            return (folder / "state/checkpoint").stat().st_mtime > began

    # A fork of a process that has done the imports starts in a fraction of the time.
    forks = multiprocessing.get_context("forkserver")
    forks.set_forkserver_preload(["monitor.cli.run"])
    daemon = forks.Process(target=main, args=[["run", str(config)]])
    daemon.start()
    try:
        wait_for(lambda: has_resumed() or not daemon.is_alive())
        yield
    finally:
        daemon.kill()
        daemon.join()
    assert daemon.exitcode == -signal.SIGKILL


def test_twenty_kills_leave_no_line_missing_torn_or_repeated(tmp_path, alone, hook):
    recorded = record_events(alone / "events.jsonl", incidents=3)
    expected = run_here(alone, recorded)
    alerts = read_records(alone / "alerts.jsonl")
    assert changes(alerts).count(("firing", "SubgroupShift", "surge")) == 3

    # The file grows in pieces that end anywhere in a line, and each kill comes just after one.
    rng, data = random.Random(0), recorded.read_bytes()
    cuts = [0, *sorted(rng.sample(range(len(data)), KILLS * PIECES_PER_KILL - 1)), len(data)]
    pieces = (data[start:end] for start, end in itertools.pairwise(cuts))
    events, scores = tmp_path / "events.jsonl", tmp_path / "scores.jsonl"
    hooks = {"hooks": [{"type": "webhook", "url": hook.url}]}
    unsaved = 0
    with events.open("wb", buffering=0) as growing:
        for interval in ["10ms", "1h"] * (KILLS // 2):
            with killed_afterwards(tmp_path, events, interval, alerts=hooks):
                for piece in itertools.islice(pieces, PIECES_PER_KILL):
                    whole = data[: growing.tell()].count(b"}\n")
                    wait_for(lambda whole=whole: scores.read_bytes().count(b"\n") >= whole)
                    growing.write(piece)
                time.sleep(rng.uniform(0, 0.1))
            saved = Folder(tmp_path / "state").load().outputs["scores"]["length"]
            unsaved += scores.stat().st_size > saved
    assert unsaved >= KILLS // 4, "too few kills fell between a write and its checkpoint"

    assert run_here(tmp_path, events, alerts=hooks) == expected
    by_id = {call.headers["webhook-id"]: call.json["alerts"] for call in hook.calls}
    told = [alert for payload in by_id.values() for alert in payload]
    assert [{key: alert[key] for key in alerts[0]} for alert in told] == alerts


def test_a_kill_before_any_periodic_checkpoint_repeats_nothing(tmp_path, alone, events):
    scores = tmp_path / "scores.jsonl"
    scores.write_bytes(b"mine\n")
    with killed_afterwards(tmp_path, events, interval="1h"):
        wait_for(lambda: scores.stat().st_size > 1_000)

    assert run_here(tmp_path, events)["scores"] == b"mine\n" + run_here(alone, events)["scores"]


def test_scores_of_a_file_that_is_gone_after_a_kill_are_kept(tmp_path, traffic):
    events, scores = tmp_path / "events.jsonl", tmp_path / "scores.jsonl"
    events.write_bytes(b"".join(traffic.usual(100)))
    run_here(tmp_path, events)
    with killed_afterwards(tmp_path, events, interval="1h"), events.open("ab", 0) as growing:
        growing.write(b"".join(traffic.usual(100)))
        wait_for(lambda: scores.read_bytes().count(b"\n") == 200)
    events.write_bytes(b"".join(traffic.usual(100)))
    run_here(tmp_path, events)

    assert [record["id"] for record in read_records(scores)] == [*range(300)]


def test_falling_back_on_the_previous_checkpoint_repeats_nothing(tmp_path, events, caplog):
    expected = run_here(tmp_path, events, state={"dir": "state", "interval": "1h"})
    (tmp_path / "state/checkpoint").write_bytes(b"rubbish")

    assert run_here(tmp_path, events) == expected
    assert "checkpoint is damaged" in caplog.text


def test_a_finished_file_is_not_scored_again(tmp_path, events):
    first = run_here(tmp_path, events)

    assert run_here(tmp_path, events) == first


def test_a_disk_that_fills_stops_it_with_nothing_lost(spawn, tmp_path, alone, events):
    """A limit on the size of files makes a write fail half way, as a full disk does."""
    limited = ["sh", "-c", 'ulimit -f 3000; exec "$@"', "sh"]
    daemon = spawn(prefix=limited, **sections(events))

    assert daemon.wait() == 2
    assert f"cannot write to {tmp_path}/scores.jsonl" in daemon.stderr
    assert "Traceback" not in daemon.stderr
    assert read_records(tmp_path / "scores.jsonl")
    assert run_here(tmp_path, events) == run_here(alone, events)


def test_scores_of_events_that_cannot_be_read_again_are_kept(spawn, traffic, tmp_path):
    piped = {"state": {"dir": "state"}, "output": {"scores": {"path": "scores.jsonl"}}}
    for _ in range(2):
        daemon = spawn(**piped)
        daemon.feed(traffic.usual(100))
        daemon.wait_for(lambda: len(read_records(tmp_path / "scores.jsonl")) >= traffic.count)
        daemon.kill()

    assert [record["id"] for record in read_records(tmp_path / "scores.jsonl")] == [*range(200)]

"""A run that is killed must end with the same files as a run that is left alone."""

import multiprocessing
import random
import signal
import time
from contextlib import suppress

import pytest

from monitor.cli import main
from monitor.config import load_config
from monitor.daemon import run
from tests.daemon.support import STEP, WARMUP, Traffic, changes, read_records, write_config
from tests.outputs.support import wait_for

KILLS = 20
OUTPUTS = ("scores", "alerts", "rejected")


def sections(events, **more):
    return {
        "source": {"type": "file", "path": str(events)},
        "window": {"size": 2 * STEP, "step": STEP},
        "baseline": {"warmup": WARMUP, "size": WARMUP},
        "state": {"dir": "state", "interval": "50ms"},
        "output": {name: {"path": f"{name}.jsonl"} for name in OUTPUTS},
    } | more


def followed(events):
    """A source that never ends, so that the daemon is still there to be killed."""
    return {"type": "file", "path": str(events), "follow": True}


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


def kill_at(config, size, delay):
    """SIGKILL a daemon, `delay` seconds after it has resumed and its scores have reached `size`."""
    scores, checkpoint = config.with_name("scores.jsonl"), config.with_name("state") / "checkpoint"
    began = time.time()

    def is_due():
        with suppress(FileNotFoundError):
            return checkpoint.stat().st_mtime > began and scores.stat().st_size >= size

    # A fork of a process that has done the imports starts in a fraction of the time.
    forks = multiprocessing.get_context("forkserver")
    forks.set_forkserver_preload(["monitor.cli.run"])
    daemon = forks.Process(target=main, args=[["run", str(config)]])
    daemon.start()
    try:
        wait_for(lambda: is_due() or not daemon.is_alive())
        time.sleep(delay)
    finally:
        daemon.kill()
        daemon.join()
    assert daemon.exitcode == -signal.SIGKILL


def test_twenty_kills_leave_no_line_missing_torn_or_repeated(tmp_path, alone, hook):
    events = record_events(tmp_path / "events.jsonl", incidents=8)
    expected = run_here(alone, events)
    alerts = read_records(alone / "alerts.jsonl")
    assert changes(alerts).count(("firing", "SubgroupShift", "surge")) == 8

    hooks = {"hooks": [{"type": "webhook", "url": hook.url}]}
    config = write_config(tmp_path, **sections(events, alerts=hooks, source=followed(events)))
    rng = random.Random(0)
    for size in sorted(rng.sample(range(len(expected["scores"])), KILLS)):
        kill_at(config, size, delay=rng.uniform(0, 0.05))

    assert run_here(tmp_path, events, alerts=hooks) == expected
    by_id = {call.headers["webhook-id"]: call.json["alerts"] for call in hook.calls}
    told = [alert for payload in by_id.values() for alert in payload]
    assert [{key: alert[key] for key in alerts[0]} for alert in told] == alerts


def test_a_kill_before_any_periodic_checkpoint_repeats_nothing(tmp_path, alone, events):
    scores = tmp_path / "scores.jsonl"
    scores.write_bytes(b"mine\n")
    seldom = {"dir": "state", "interval": "1h"}
    config = write_config(tmp_path, **sections(events, source=followed(events), state=seldom))
    kill_at(config, size=1_000, delay=0)

    assert run_here(tmp_path, events)["scores"] == b"mine\n" + run_here(alone, events)["scores"]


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

"""The daemon as a user meets it: a process, its terminal and its signals."""

import json
import os
import signal
import subprocess

import pytest
import standardwebhooks

from monitor.daemon.service import ECHO
from tests.daemon.support import WARMUP, changes, read_records
from tests.outputs.support import HOSTILE, get

SECRET = "whsec_c2VjcmV0cw=="


def sandwich(value):
    return [
        value("subgroup_bound", subgroup="region=eu", side="lower"),
        value("subgroup_score_mean", subgroup="region=eu"),
        value("subgroup_bound", subgroup="region=eu", side="upper"),
    ]


def flags(value):
    return [
        value("subgroup_shift", subgroup="region=eu", direction="surge"),
        value("subgroup_bound_violation", subgroup="region=eu", side="lower"),
        value("subgroup_bound_violation", subgroup="region=eu", side="upper"),
    ]


def test_the_four_phases_of_an_incident_show_as_metrics_and_webhook_calls(spawn, traffic, hook):
    daemon = spawn(
        subgroups={"each": ["region"]},
        alerts={"hooks": [{"type": "webhook", "url": hook.url, "secret": SECRET}]},
    )

    def told(*expected):
        daemon.wait_for(lambda: len(hook.alerts) >= len(expected))
        assert sorted(changes(hook.alerts)) == sorted(expected)
        assert {alert["labels"]["subgroup"] for alert in hook.alerts} == {"region=eu"}
        for call in hook.calls:
            standardwebhooks.Webhook(SECRET).verify(call.body, dict(call.headers))
        hook.calls.clear()

    daemon.feed(traffic.usual(WARMUP))
    for _ in range(2):
        quiet = daemon.feed(traffic.usual())
    assert sandwich(quiet) == pytest.approx([1, 1, 1], rel=0.1)
    assert (flags(quiet), hook.calls) == ([0, 0, 0], [])

    onset = daemon.feed(traffic.incident())
    assert sandwich(onset) == pytest.approx([5, 1, 5], rel=0.1)
    assert flags(onset) == [1, 1, 0]
    told(("firing", "SubgroupShift", "surge"), ("firing", "SandwichViolation", "lower"))

    for _ in range(3):
        refitted = daemon.feed(traffic.incident())
    assert sandwich(refitted) == pytest.approx([5, 5, 5], rel=0.1)
    assert flags(refitted) == [1, 0, 0]
    assert refitted("subgroup_ratio", subgroup="region=eu") == pytest.approx(5, rel=0.1)
    assert refitted("kl_divergence_nats") > 0.1 > quiet("kl_divergence_nats")
    told(("resolved", "SandwichViolation", "lower"))

    recovered = daemon.feed(traffic.usual())
    assert sandwich(recovered) == pytest.approx([1, 5, 1], rel=0.1)
    assert flags(recovered)[1:] == [0, 1]
    for _ in range(3):
        afterwards = daemon.feed(traffic.usual())
    assert flags(afterwards) == [0, 0, 0]
    told(
        ("firing", "SandwichViolation", "upper"),
        ("resolved", "SandwichViolation", "upper"),
        ("resolved", "SubgroupShift", "surge"),
    )
    assert daemon.wait() == 0


def test_one_incident_is_one_sentence_and_one_slack_message_whatever_its_text(spawn, traffic, hook):
    daemon = spawn(alerts={"hooks": [{"type": "slack", "url": hook.url}]})
    daemon.feed(traffic.usual(WARMUP) + traffic.usual())
    for _ in range(3):
        value = daemon.feed(traffic.incident(region=HOSTILE))
    assert daemon.wait() == 0

    (sentence,) = [line for line in daemon.stdout.splitlines() if "Firing SubgroupShift" in line]
    assert "\\x1b[2J" in sentence
    assert (daemon.stdout + daemon.stderr + value.text).replace("\n", "").isprintable()
    assert value("alerts_firing", alert="SubgroupShift") == 1
    (call,) = hook.calls
    assert f"<{daemon.url}/#" in call.json["text"]
    assert "<!channel>" not in call.json["text"]


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_stops_it_cleanly_and_it_resumes_where_it_was(spawn, traffic, tmp_path, stop):
    sections = {"state": {"dir": "state"}, "output": {"scores": {"path": "scores.jsonl"}}}
    daemon = spawn(**sections)
    daemon.feed(traffic.usual(100))
    daemon.popen.send_signal(signal.SIGHUP)
    daemon.feed(traffic.usual(100))
    daemon.popen.send_signal(stop)
    assert daemon.popen.wait(60) == 0
    assert "Traceback" not in daemon.stderr

    daemon = spawn(**sections)
    daemon.feed(traffic.usual(100))
    assert daemon.wait() == 0
    assert [record["seq"] for record in read_records(tmp_path / "scores.jsonl")] == [*range(300)]


def test_another_ctrl_c_ends_a_daemon_that_is_blocked_on_a_pipe(spawn, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with os.fdopen(os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as unread:
        daemon = spawn(
            source={"type": "simulated", "rate": 1e6},
            fields={},
            output={"scores": {"path": "pipe"}},
        )
        daemon.wait_for(lambda: unread.peek(1))
        daemon.popen.send_signal(signal.SIGINT)
        with pytest.raises(subprocess.TimeoutExpired):
            daemon.popen.wait(1.5 * ECHO)
        daemon.popen.send_signal(signal.SIGINT)

        assert daemon.wait() == 0


def test_a_second_daemon_on_the_same_folder_is_refused(spawn, tmp_path):
    first = spawn(state={"dir": "state"})
    first.wait_for(lambda: get(f"{first.url}/readyz").status == 200)
    (tmp_path / "other").mkdir()
    second = spawn(tmp_path / "other", state={"dir": "../state"})

    assert second.wait() == 2
    assert "another monitor is using" in second.stderr
    assert get(f"{first.url}/readyz").status == 200


def test_a_port_in_use_is_one_clear_line(spawn, hook):
    daemon = spawn(server={"listen": hook.url.removeprefix("http://")})

    assert daemon.wait() == 2
    (line,) = daemon.stderr.splitlines()
    assert "is in use" in line


def test_scores_can_be_piped_while_the_log_is_json(spawn, traffic):
    daemon = spawn(output={"scores": {"path": "/dev/stdout"}}, log={"format": "json"})
    daemon.feed(traffic.usual(WARMUP) + traffic.usual() + traffic.incident())
    assert daemon.wait() == 0

    assert [json.loads(line)["id"] for line in daemon.stdout.splitlines()] == [
        *range(traffic.count)
    ]
    entries = [json.loads(line) for line in daemon.stderr.splitlines()]
    assert all({"time", "level", "logger", "message"} <= entry.keys() for entry in entries)
    alerts = [entry["alert"] for entry in entries if "alert" in entry]
    assert ("firing", "SubgroupShift", "surge") in changes(alerts)

"""Each way in which the order of flush, checkpoint, notify and commit can fail."""

import threading
from unittest.mock import Mock

import pytest

from monitor.checkpoint.folder import Folder
from monitor.daemon import schedule
from monitor.errors import UserError
from monitor.outputs.files import FileSink
from monitor.outputs.sink import Delayed
from monitor.sources.base import SourceHealth
from monitor.web import health
from tests.daemon.support import WARMUP, Tap, changes, read_records
from tests.outputs.support import PATIENCE, get, wait_for

OFTEN = {"dir": "state", "interval": "10ms"}
SELDOM = {"dir": "state", "interval": "1h"}
SCORES = {"scores": {"path": "scores.jsonl"}}
SURGE = ("firing", "SubgroupShift", "surge")


def webhook(hook, **settings):
    return {"hooks": [{"type": "webhook", "url": hook.url, "severity": "warning", **settings}]}


def begin_incident(daemon, traffic):
    return daemon.feed(traffic.usual(WARMUP) + traffic.usual() + traffic.incident())


def saved(tmp_path):
    return Folder(tmp_path / "state").load()


def test_outputs_are_flushed_and_then_saved_and_then_committed(start, traffic, monkeypatch):
    order = []
    for owner, name in [(FileSink, "flush"), (Folder, "save"), (Tap, "commit")]:

        def noted(*arguments, name=name, method=getattr(owner, name)):  # noqa: B008
            order.append(name)
            return method(*arguments)

        monkeypatch.setattr(owner, name, noted)
    daemon = start(state=SELDOM, output=SCORES)
    daemon.feed(traffic.usual(10))
    daemon.stop()

    assert order == ["flush", "save", "commit"] * 2


def test_without_a_state_folder_it_still_commits(start, traffic):
    daemon = start(state={"interval": "10ms"})
    daemon.feed(traffic.usual(10))

    assert wait_for(lambda: daemon.source.committed) == 10


def test_scores_reach_their_file_without_waiting_for_a_checkpoint(start, traffic, tmp_path):
    daemon = start(state=SELDOM, output=SCORES)
    daemon.feed(traffic.usual(10))

    assert (len(read_records(tmp_path / "scores.jsonl")), daemon.source.committed) == (10, 0)


def test_an_output_that_is_not_safe_holds_back_the_commit(start, traffic, tmp_path, monkeypatch):
    def delayed(_):
        raise Delayed("the broker is away")

    daemon = start(state=OFTEN, output=SCORES)
    with monkeypatch.context() as outage:
        outage.setattr(FileSink, "flush", delayed)
        failures = daemon.feed(traffic.usual(10))("checkpoint_failures_total")
        wait_for(lambda: daemon.scrape()("checkpoint_failures_total") > failures)
        assert (daemon.source.committed, saved(tmp_path).position) == (0, {"count": 0})

    assert wait_for(lambda: daemon.source.committed) == 10


def test_a_state_folder_that_fails_stops_commits_but_not_alerts(
    start, traffic, hook, tmp_path, caplog, monkeypatch
):
    monkeypatch.setattr(schedule, "LONGEST_GAP", 0.05)
    daemon = start(state=SELDOM, alerts=webhook(hook))
    (obstacle := tmp_path / "state/checkpoint.new").mkdir()
    begin_incident(daemon, traffic)

    assert changes(wait_for(lambda: hook.alerts)) == [SURGE]
    assert (daemon.source.committed, saved(tmp_path).position) == (0, {"count": 0})
    assert caplog.text.count("cannot write a checkpoint") == 1

    obstacle.rmdir()
    assert wait_for(lambda: daemon.source.committed) == traffic.count


def test_a_last_checkpoint_that_fails_is_an_error(start, tmp_path):
    daemon = start(state=SELDOM)
    (tmp_path / "state/checkpoint.new").mkdir()

    with pytest.raises(UserError, match=r"cannot write a checkpoint.*intact"):
        daemon.stop()


def test_an_output_that_fails_ends_it_uncommitted_but_the_alert_goes_out(start, traffic, hook):
    with pytest.MonkeyPatch.context() as full:
        daemon = start(state=SELDOM, alerts=webhook(hook), output=SCORES)
        full.setattr(FileSink, "write", Mock(side_effect=UserError("no space left")))
        with pytest.raises(UserError, match="no space left"):
            begin_incident(daemon, traffic)

    assert changes(wait_for(lambda: hook.alerts)) == [SURGE]
    assert daemon.source.committed == 0


def test_an_alert_that_was_heard_is_neither_lost_nor_fired_anew_by_a_crash(start, traffic, hook):
    daemon = start(state=SELDOM, alerts=webhook(hook))
    begin_incident(daemon, traffic)
    wait_for(lambda: hook.alerts)
    daemon.crash()

    daemon = start(state=SELDOM, alerts=webhook(hook))
    value = daemon.scrape()
    assert value("subgroup_shift", subgroup="region=eu", direction="surge") == 1
    assert value("subgroup_bound_violation", subgroup="region=eu", side="lower") == 1
    assert value("partition_age_seconds") is not None
    assert "region=eu" in get(f"{daemon.url}/api/status").text
    daemon.feed(traffic.incident() + traffic.usual(10_000))
    wait_for(lambda: hook.alerts[-1]["status"] == "resolved")

    distinct = {call.headers["webhook-id"]: call.json["alerts"][0] for call in hook.calls}
    assert changes(distinct.values()) == [SURGE, ("resolved", "SubgroupShift", "surge")]


@pytest.mark.parametrize("status", [None, 500])
def test_scoring_goes_on_past_a_bad_hook_and_the_alert_outlives_a_restart(
    start, traffic, hook, tmp_path, caplog, status
):
    hook.status = status
    url = hook.url.replace("//", "//me:hunter2@") + "/hunter2"
    sections = {
        "state": SELDOM,
        "alerts": webhook(hook, url=url, secret="hunter2", timeout="1h"),
        "server": {"listen": "127.0.0.1:0", "token": "hunter2"},
        "log": {"level": "debug"},
    }
    daemon = start(**sections)
    begin_incident(daemon, traffic)
    wait_for(lambda: hook.calls)
    value = daemon.feed(traffic.incident())
    assert (value("events_total"), value("notifications_pending")) == (traffic.count, 1)
    pages = [
        get(daemon.url + path, Authorization="Bearer hunter2") for path in ("/", "/api/status")
    ]
    daemon.stop()

    assert "not delivered: 1. They are saved" in caplog.text
    assert "hunter2" not in caplog.text + value.text + "".join(page.text for page in pages)
    assert not any(b"hunter2" in file.read_bytes() for file in (tmp_path / "state").iterdir())
    hook.status = 200
    start(**sections)
    assert changes(wait_for(lambda: hook.alerts)) == [SURGE]


def test_a_clean_stop_does_not_send_an_alert_again(start, traffic, hook, tmp_path):
    daemon = start(state=SELDOM, alerts=webhook(hook))
    begin_incident(daemon, traffic)
    wait_for(lambda: daemon.scrape()("notifications_delivered_total"))
    daemon.stop()

    assert saved(tmp_path).outbox["webhook-1"]["pending"] == []


def test_healthz_fails_while_the_loop_is_stuck(start, monkeypatch):
    daemon, freed = start(), threading.Event()
    monkeypatch.setattr(health, "STUCK_AFTER", 0.2)
    monkeypatch.setattr(daemon.source, "health", lambda: freed.wait(PATIENCE) and SourceHealth())

    wait_for(lambda: "stuck" in get(f"{daemon.url}/healthz").text)
    assert get(f"{daemon.url}/healthz").status == 503
    freed.set()
    wait_for(lambda: get(f"{daemon.url}/healthz").status == 200)

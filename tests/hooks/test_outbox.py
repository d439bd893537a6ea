import json
import time
from contextlib import ExitStack, closing

import pytest

from monitor.engine.records import Results, Step, WindowReport
from monitor.hooks import sender as sender
from monitor.hooks.outbox import Outbox, receivers
from monitor.hooks.settings import HookSettings
from monitor.outputs.metrics import Metrics
from tests.outputs.support import HookServer, Scrape, make_alert, wait_for


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(sender, "FIRST_RETRY", 0.01)


@pytest.fixture
def dead():
    with HookServer() as server:
        yield server


@pytest.fixture
def metrics():
    return Metrics("default")


@pytest.fixture
def open_outbox(metrics):
    def start(*urls, **settings):
        hooks = [HookSettings(type="webhook", url=url, **settings) for url in urls]
        return stack.enter_context(closing(Outbox(receivers(hooks, "http://page.test"), metrics)))

    with ExitStack() as stack:
        yield start


def steps(*subgroups):
    """Results in which each step fires one alert."""
    alerts = [make_alert(subgroup) for subgroup in subgroups]
    window = WindowReport(None, None, 0, 0, 1)
    return Results(steps=[Step(window, (alert,)) for alert in alerts], alerts=alerts)


def send(outbox, *subgroups):
    outbox.hold(steps(*subgroups))
    outbox.release([])


def received(hook):
    return [alert["labels"].get("subgroup") for alert in hook.alerts]


def test_a_notification_waits_for_its_checkpoint(hook, open_outbox):
    outbox = open_outbox(hook.url)
    outbox.hold(steps("a"))

    assert outbox.changed
    assert len(outbox.snapshot()["webhook-1"]["pending"]) == 1
    assert (outbox.drain(1), hook.calls) == (0, [])

    outbox.release([])
    assert (outbox.drain(60), received(hook)) == (0, ["a"])
    assert outbox.changed
    assert outbox.snapshot()["webhook-1"]["pending"] == []
    assert not outbox.changed


def test_an_alert_from_the_clock_keeps_its_place_among_those_of_steps(hook, open_outbox):
    outbox, results = open_outbox(hook.url), steps("a", "b")
    results.alerts.insert(1, make_alert(name="StreamSilent"))
    outbox.hold(results)
    outbox.release([])
    outbox.drain(60)

    assert received(hook) == ["a", None, "b"]


@pytest.mark.parametrize("status", [500, 429, 404, None])
def test_a_failing_hook_gets_everything_in_order_afterwards(hook, open_outbox, metrics, status):
    hook.status = status
    outbox = open_outbox(hook.url, timeout="10s" if status else "300ms")
    send(outbox, "a", "b")
    wait_for(lambda: len(hook.calls) >= 2)
    assert Scrape(metrics.exposition())("notifications_pending") == 2
    hook.status = 200
    outbox.drain(60)

    assert received(hook) == ["a", "b"]
    assert len({call.headers["webhook-id"] for call in hook.calls}) == 2
    value = Scrape(metrics.exposition())
    assert value("notifications_delivered_total", hook="webhook-1") == 2
    assert value("hook_failures_total") == len(hook.calls) - 2


def test_a_dead_hook_holds_up_no_other_and_gives_away_no_secret(hook, dead, open_outbox, caplog):
    url = dead.url.replace("//", "//me:hunter2@") + "/hunter2?key=hunter2"
    outbox = open_outbox(url, hook.url, secret="hunter2", token="hunter2")
    send(outbox, "a")
    wait_for(lambda: hook.calls and "webhook-1 failed: connection refused" in caplog.text)

    assert "hunter2" not in caplog.text + json.dumps(outbox.snapshot())
    dead.up()
    assert wait_for(lambda: received(dead)) == ["a"]


def test_a_hook_that_asks_for_a_pause_gets_it(hook, open_outbox):
    hook.status, hook.headers = 429, {"Retry-After": "1"}
    began = time.monotonic()
    send(open_outbox(hook.url), "a")
    wait_for(lambda: len(hook.calls) >= 2)

    assert time.monotonic() - began >= 1


def test_a_message_that_is_refused_does_not_block_the_rest(hook, open_outbox, metrics):
    hook.status = 400
    outbox = open_outbox(hook.url)
    send(outbox, "a", "b")

    assert (outbox.drain(60), len(hook.calls)) == (0, 2)
    assert Scrape(metrics.exposition())("notifications_dropped_total", reason="refused") == 2


def test_a_full_outbox_drops_the_oldest_and_counts_them(dead, open_outbox, metrics):
    outbox = open_outbox(dead.url)
    send(outbox, *map(str, range(sender.MOST_PENDING + 5)))
    pending = outbox.snapshot()["webhook-1"]["pending"]

    assert len(pending) == sender.MOST_PENDING
    assert pending[0]["alerts"][0]["labels"]["subgroup"] == "5"
    assert Scrape(metrics.exposition())("notifications_dropped_total", reason="overflow") == 5


def tell(outbox, *alerts):
    """One step's changes, with no checkpoint before the next."""
    step = Step(WindowReport(None, None, 0, 0, 1), alerts)
    outbox.hold(Results(steps=[step], alerts=list(alerts)))


def heard(outbox, hook, firing=()):
    outbox.release(firing)
    outbox.drain(60)
    return [call.json["status"] for call in hook.calls]


def test_the_group_is_resolved_only_with_its_last_alert_even_after_a_crash(hook, open_outbox):
    outbox = open_outbox(hook.url)
    outbox.release([make_alert()])
    tell(outbox, make_alert(name="SandwichViolation"))
    tell(outbox, make_alert(name="SandwichViolation", status="resolved"))
    tell(outbox, make_alert(status="resolved"))
    restarted = open_outbox(hook.url)
    restarted.restore(saved_while_down(outbox))

    assert heard(restarted, hook) == ["firing", "firing", "resolved"]


def test_an_alert_that_a_hook_does_not_get_does_not_keep_its_group_open(hook, open_outbox):
    outbox = open_outbox(hook.url, severity="warning")
    tell(outbox, make_alert(), make_alert(name="SandwichViolation"))
    tell(outbox, make_alert(status="resolved"))

    assert heard(outbox, hook) == ["firing", "resolved"]


@pytest.mark.parametrize(
    ("at_first", "changes", "afterwards"),
    [
        ("firing", [], []),
        ("firing", ["resolved", "firing"], []),
        ("firing", ["resolved", "firing", "resolved"], ["resolved"]),
        ("resolved", ["firing", "resolved"], []),
        ("resolved", ["firing"], ["firing"]),
    ],
)
def test_a_mute_withholds_changes_and_then_brings_the_hooks_up_to_date(
    hook, open_outbox, at_first, changes, afterwards
):
    outbox, alert = open_outbox(hook.url), make_alert()
    firing = [alert] if at_first == "firing" else []
    outbox.mutes.set(alert.fingerprint, time.time() + 600, firing)
    for status in changes:
        tell(outbox, make_alert(status=status))
    assert heard(outbox, hook) == []
    assert outbox.mutes.as_heard([]) == outbox.mutes.as_heard([alert]) == firing

    restarted = open_outbox(hook.url)
    restarted.mutes.restore(json.loads(json.dumps(outbox.mutes.snapshot())))
    restarted.mutes.set(alert.fingerprint, time.time(), [])
    tell(restarted)
    assert heard(restarted, hook) == afterwards


def test_a_hook_that_is_gone_gets_no_more_calls(hook, open_outbox, metrics):
    hook.status = 410
    outbox = open_outbox(hook.url)
    send(outbox, "a", "b")

    assert (outbox.drain(60), len(hook.calls)) == (0, 1)
    assert Scrape(metrics.exposition())("notifications_dropped_total", reason="gone") == 2
    assert "410 Gone. It gets no more calls" in outbox.troubles["webhook-1"]


def saved_while_down(outbox, *subgroups):
    outbox.hold(steps(*subgroups))
    return json.loads(json.dumps(outbox.snapshot()))


def resume(outbox, saved):
    outbox.restore(saved)
    outbox.release([])
    outbox.drain(60)


def test_a_notification_sent_again_after_a_crash_has_the_same_id(hook, open_outbox):
    saved = saved_while_down(open_outbox(hook.url), "a")
    resume(open_outbox(hook.url), saved)
    resume(open_outbox(hook.url), saved)

    assert len(hook.calls) == 2
    assert len({(call.headers["webhook-id"], call.body) for call in hook.calls}) == 1


@pytest.mark.parametrize(("paths", "reached"), [(["/new", "/old"], "/old"), (["/fixed"], "/fixed")])
def test_a_saved_queue_finds_its_hook_in_a_changed_config(hook, open_outbox, paths, reached):
    saved = saved_while_down(open_outbox(f"{hook.url}/old"), "a")
    resume(open_outbox(*(hook.url + path for path in paths)), saved)

    assert [call.path for call in hook.calls] == [reached]


def test_the_queue_of_a_removed_hook_is_counted_as_dropped(dead, open_outbox, metrics):
    resume(open_outbox(), saved_while_down(open_outbox(dead.url), "a", "b"))

    assert Scrape(metrics.exposition())("notifications_dropped_total", reason="removed") == 2


def test_a_notification_from_days_ago_is_given_up(hook, open_outbox, metrics):
    saved = saved_while_down(open_outbox(hook.url), "old", "new")
    saved["webhook-1"]["pending"][0]["queued_at"] -= 2 * sender.GIVE_UP_AFTER
    resume(open_outbox(hook.url), saved)

    assert received(hook) == ["new"]
    assert Scrape(metrics.exposition())("notifications_dropped_total", reason="expired") == 1

"""Hooks against the real Alertmanager, and through an outage of real length."""

import time
from contextlib import ExitStack

import pytest

from monitor.hooks.outbox import receivers
from monitor.hooks.receiver import Notification
from monitor.hooks.settings import HookSettings
from monitor.outputs.text import printable
from tests.daemon.support import STEP, WARMUP, Process, Traffic, changes, write_config
from tests.outputs.support import HOSTILE, HookServer, make_alert
from tests.services.processes import wait_for
from tests.services.prometheus import forwarding_to

pytestmark = pytest.mark.services

FIRED_AND_RESOLVED = [("firing", "SubgroupShift", "surge"), ("resolved", "SubgroupShift", "surge")]


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def pager(stack):
    return stack.enter_context(HookServer()).up()


@pytest.fixture
def spawn(stack, tmp_path):
    def start(*hooks):
        daemon = Process(write_config(tmp_path, state={"dir": "state"}, alerts={"hooks": hooks}))
        stack.callback(daemon.kill)
        return daemon

    return start


@pytest.mark.parametrize("start", [None, 1e9, 4e9], ids=["no time", "long ago", "in the future"])
def test_alertmanager_pages_and_resolves_whatever_the_event_time(start_alertmanager, pager, start):
    server = start_alertmanager(forwarding_to(pager.url))
    (hook,) = receivers([HookSettings(type="alertmanager", url=server.url)], "http://page.test")
    hook.probe()
    for alert in [
        make_alert(HOSTILE, start=start),
        make_alert(HOSTILE, "resolved", start=start, end=start),
    ]:
        hook.deliver(Notification((alert,), time.time()), time.time())
        wait_for(lambda a=alert: pager.alerts[-1:] and pager.alerts[-1]["status"] == a.status, "it")

    assert changes(pager.alerts) == FIRED_AND_RESOLVED
    assert pager.alerts[0]["labels"] == alert.labels | {"subgroup": printable(HOSTILE)}
    assert pager.alerts[0]["generatorURL"] == f"http://page.test/#{alert.fingerprint}"


def test_an_alertmanager_that_forgot_an_alert_is_told_again_on_a_restart(
    start_alertmanager, pager, spawn
):
    server, traffic = start_alertmanager(forwarding_to(pager.url)), Traffic()
    hook = {"type": "alertmanager", "url": server.url, "severity": "warning"}
    daemon = spawn(hook)
    daemon.feed(traffic.usual(WARMUP + STEP) + traffic.incident())
    (before,) = wait_for(server.alerts, "the alert")
    assert daemon.wait() == 0
    server.stop()
    server.start()
    assert server.alerts() == []

    spawn(hook)
    (after,) = wait_for(server.alerts, "the reminder")
    assert (after["fingerprint"], after["startsAt"]) == (before["fingerprint"], before["startsAt"])


def test_an_incident_that_passes_while_hooks_are_down_for_a_minute_arrives_afterwards(
    start_alertmanager, pager, spawn, stack
):
    """Alertmanager keeps its default `group_wait`, which swallows an alert that ends at once."""
    config = forwarding_to(pager.url)
    del config["route"]["group_wait"]
    server = start_alertmanager(config)
    server.stop()
    down, failing, hanging = (stack.enter_context(HookServer()) for _ in range(3))
    failing.up().status, hanging.up().status = 500, None
    webhooks, traffic = [down, failing, hanging], Traffic()
    daemon = spawn(
        {"type": "alertmanager", "url": server.url, "severity": "warning"},
        *({"type": "webhook", "url": hook.url, "severity": "warning"} for hook in webhooks),
    )

    daemon.feed(traffic.usual(WARMUP + STEP) + traffic.incident(2 * STEP))
    outage_ends = time.monotonic() + 60
    while time.monotonic() < outage_ends:
        value = daemon.feed(traffic.usual())
        time.sleep(1)
    assert [sample.value for sample in value.all("notifications_pending")] == [2, 2, 2, 2]

    server.start()
    down.up()
    failing.status = hanging.status = 200
    for hook in [*webhooks, pager]:
        wait_for(lambda hook=hook: hook.alerts, "the alert")
        wait_for(lambda hook=hook: len(hook.alerts) >= 2, "the resolution")
        assert changes(hook.alerts) == FIRED_AND_RESOLVED

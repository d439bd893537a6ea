"""One daemon on a real broker, through kills, outages and rebalances."""

import random
import time
from pathlib import Path

import pytest
import yaml

from tests.services.monitors import (
    CLIENTS,
    FIRED,
    RESOLVED,
    WARMUP,
    WINDOW,
    places,
    records_in,
    shifts,
    source_of,
)
from tests.services.prometheus import forwarding_to
from tests.services.traffic import INCIDENT, USUAL

pytestmark = pytest.mark.services

RULES = Path(__file__).parents[2] / "deploy/prometheus/rules.yaml"
KILLS, OUTAGE = 20, 30

SLOW_REFIT = """
import pathlib, sys, time
from monitor.cli import main
from monitor.partition.refit import Refitter

def slowly(*arguments, fit=Refitter.refit):
    hold = pathlib.Path(sys.argv[2]).with_name("hold")
    if hold.exists():
        print("The refit drags on.", flush=True)
    while hold.exists():
        time.sleep(0.05)
    return fit(*arguments)

Refitter.refit = slowly
sys.exit(main())
"""


def rules_without_delay(folder):
    """The rules of deploy/, less the minutes that they wait before they fire."""
    rules = yaml.safe_load(RULES.read_text())
    for group in rules["groups"]:
        for rule in group["rules"]:
            rule.pop("for", None)
    (folder / "rules.yaml").write_text(yaml.safe_dump(rules))
    return str(folder / "rules.yaml")


def test_an_incident_reaches_a_receiver_through_prometheus_and_alertmanager(
    broker, traffic, receiver, start_monitor, start_prometheus, start_alertmanager
):
    monitor = start_monitor(source=source_of(broker, traffic.topic))
    alertmanager = start_alertmanager(forwarding_to(receiver.url))
    start_prometheus(
        {
            "global": {"scrape_interval": "1s", "evaluation_interval": "1s"},
            "rule_files": [rules_without_delay(monitor.folder)],
            "alerting": {
                "alertmanagers": [{"static_configs": [{"targets": [alertmanager.address]}]}]
            },
            "scrape_configs": [
                {"job_name": "monitor", "static_configs": [{"targets": [monitor.address]}]}
            ],
        }
    )
    traffic.send(WARMUP + WINDOW)
    traffic.errors = INCIDENT
    traffic.send(2 * WINDOW)
    monitor.wait_for(lambda: shifts(receiver.alerts), "the alert")
    traffic.errors = USUAL
    traffic.send(4 * WINDOW)
    monitor.wait_for(lambda: RESOLVED in shifts(receiver.alerts), "its resolution")
    assert shifts(receiver.alerts) == [FIRED, RESOLVED]
    monitor.wait_for_metric("events_total", len(traffic.sent))
    assert monitor.stop() == 0
    assert broker.committed(traffic.topic, traffic.topic) == len(traffic.sent)


def test_kills_lose_no_event_count_none_twice_and_leave_an_alert_firing(
    broker, traffic, receiver, start_monitor
):
    scores = broker.new_topic()
    traffic.send(WARMUP + WINDOW)
    traffic.errors = INCIDENT
    traffic.send(2 * WINDOW)
    monitor = start_monitor(
        source=source_of(broker, traffic.topic),
        output={"scores": {"topic": scores}, "alerts": {"path": "alerts.jsonl"}},
        alerts={"hooks": [{"type": "webhook", "url": receiver.url}]},
        state={"dir": "state", "interval": "300ms"},
    )
    monitor.wait_until_delivered_and_saved()

    moments = random.Random(0)
    with traffic.flowing(per_second=300):
        for kill in range(KILLS):
            if moments.random() < 0.5:
                monitor.wait_for_checkpoint()
            time.sleep(moments.uniform(0, 0.5))
            monitor.kill()
            monitor.configure(source=source_of(broker, traffic.topic, client=CLIENTS[kill % 2]))
            monitor.start()
            monitor.wait_for(lambda: monitor.scrape()("events_total"), "events to flow")
    traffic.errors = USUAL
    traffic.send(4 * WINDOW)
    monitor.wait_for(lambda: RESOLVED in shifts(receiver.alerts), "the resolution")
    monitor.wait_until_read(broker, traffic)
    assert monitor.stop() == 0

    records = records_in(broker, scores)
    assert len(records) > len(traffic.sent), "no kill fell between two checkpoints"
    # A restart goes back to the checkpoint's `seq`, so the last use of each is the one that counts.
    counted = {record["seq"]: record for record in records}
    assert sorted(places(counted.values())) == sorted(traffic.sent)
    assert "Another process" not in monitor.log
    assert shifts(monitor.records("alerts.jsonl")) == [FIRED, RESOLVED]
    assert shifts(receiver.alerts) == [FIRED, RESOLVED]


def test_an_outage_of_the_broker_shows_and_costs_nothing(broker, traffic, start_monitor):
    """Both clients sit out the same outage, and so does a daemon that starts in it."""

    def start(name, client):
        source = source_of(broker, traffic.topic, client=client, group_id=f"{traffic.topic}{name}")
        output = {"scores": {"topic": f"{traffic.topic}-{name}"}}
        return start_monitor(
            name, source=source, output=output, state={"dir": "state", "interval": "2s"}
        )

    monitors = [start(f"early-{client}", client) for client in CLIENTS]
    traffic.send(WARMUP)
    for monitor in monitors:
        monitor.wait_for_metric("events_total", WARMUP)
        assert monitor.status("readyz") == 200

    broker.stop()
    back = time.monotonic() + OUTAGE
    try:
        monitors += [start(f"late-{client}", client) for client in CLIENTS]
        for monitor in monitors:
            monitor.wait_for_metric("source_up", 0)
            monitor.wait_for_log("Kafka cannot be reached at")
            assert (monitor.status("readyz"), monitor.status("healthz")) == (503, 200)
        time.sleep(max(0, back - time.monotonic()))
    finally:
        broker.start()

    traffic.send(WINDOW)
    for monitor in monitors:
        monitor.wait_for_metric("events_total", len(traffic.sent))
        monitor.wait_for_metric("source_up", 1)
        monitor.wait_until_read(broker, traffic, group=f"{traffic.topic}{monitor.folder.name}")
        assert monitor.stop() == 0
        scores = records_in(broker, f"{traffic.topic}-{monitor.folder.name}")
        assert sorted(places(scores)) == sorted(traffic.sent)
        assert "Traceback" not in monitor.log


def test_a_second_daemon_is_warned_of_and_its_rebalance_in_a_slow_refit_costs_nothing(
    broker, traffic, start_monitor
):
    source = source_of(broker, traffic.topic)
    output = {"scores": {"path": "scores.jsonl"}, "alerts": {"path": "alerts.jsonl"}}
    first = start_monitor("first", program=("-c", SLOW_REFIT), source=source, output=output)
    traffic.send(WARMUP)
    first.wait_until_read(broker, traffic)
    hold = first.folder / "hold"
    hold.touch()
    with traffic.flowing():
        first.wait_for_log("The refit drags on.")
        # The second learns that it has only a share once the rebalance is complete.
        second = start_monitor("second", source=source | {"client": "confluent"})
        second.wait_for_log("Another process is in the consumer group")
        hold.unlink()
        first.wait_for_log("Another process is in the consumer group")
        assert second.stop() == 0
    traffic.send(WINDOW)
    first.wait_until_read(broker, traffic)
    assert first.stop() == 0
    assert sorted(places(first.records("scores.jsonl"))) == sorted(traffic.sent)
    assert first.records("alerts.jsonl") == []


def test_rejected_events_go_to_a_topic(broker, start_monitor):
    topic = broker.new_topic()
    broker.produce(topic, [b'{"ts": 1700000000}', None, b"\x00\xffAvro"])
    output = {"rejected": {"topic": f"{topic}-rejected"}}
    monitor = start_monitor(source=source_of(broker, topic), output=output)
    monitor.wait_for(lambda: broker.committed(topic, topic) == 3, "the commit")
    (record,) = records_in(broker, f"{topic}-rejected")
    assert (record["topic"], record["topic_partition"], record["offset"]) == (topic, 0, 2)
    assert record["raw_base64"] == "AP9BdnJv"

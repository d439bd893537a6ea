"""Scorers and fitters on a real broker."""

import signal

import pytest

from tests.services.broker import GUEST, PASSWORD
from tests.services.monitors import (
    FIRED,
    RESOLVED,
    WARMUP,
    WINDOW,
    places,
    shifts,
    source_of,
)
from tests.services.roles import Cluster, wait_for_shares
from tests.services.traffic import INCIDENT, USUAL

pytestmark = pytest.mark.services


@pytest.fixture
def cluster(broker, traffic, receiver, start_monitor):
    return Cluster(broker, traffic, receiver, start_monitor)


def test_two_scorers_and_a_fitter_find_what_one_process_finds(
    broker, traffic, receiver, cluster, start_monitor
):
    source = source_of(broker, traffic.topic, group_id=f"{traffic.topic}-alone")
    alone = start_monitor("alone", source=source, output={"alerts": {"path": "alerts.jsonl"}})
    fitter, scorers = cluster.start_fitter(), cluster.start_scorers("one", "two")
    traffic.send(WARMUP + WINDOW)
    traffic.errors = INCIDENT
    traffic.send(2 * WINDOW)
    fitter.wait_for_metric("events_total", len(traffic.sent))
    for scorer in scorers:
        scorer.wait_for(lambda s=scorer: (s.scrape()("partition_states") or 0) > 1, "a partition")
    traffic.send(WINDOW // 4)
    assert max(score["score"] or 0 for score in cluster.scores(scorers[0])) > 2
    traffic.errors = USUAL
    traffic.send(4 * WINDOW)

    fitter.wait_for(lambda: RESOLVED in shifts(receiver.alerts), "the resolution")
    alone.wait_for_metric("events_total", len(traffic.sent))
    assert [each.stop() for each in (alone, fitter, *scorers)] == [0, 0, 0, 0]
    assert shifts(receiver.alerts) == shifts(alone.records("alerts.jsonl")) == [FIRED, RESOLVED]


def test_a_scorer_killed_and_another_added_lose_nothing_and_raise_no_finding(
    traffic, receiver, cluster
):
    cluster.config["state"]["interval"] = "5s"  # so that the dead scorer leaves work to repeat
    fitter, (doomed, survivor) = cluster.start_fitter(), cluster.start_scorers("one", "two")
    traffic.send(WARMUP)
    with traffic.flowing():
        fitter.wait_for(lambda: fitter.scrape()("windows_total"), "the first window")
        doomed.kill()
        wait_for_shares([survivor])
        wait_for_shares([survivor, cluster.start("three", "scorer")])
    traffic.send(WINDOW)

    assert set(places(cluster.scores(survivor))) == traffic.sent
    fitter.wait_for(lambda: fitter.scrape()("events_total") >= len(traffic.sent), "the events")
    fitter.wait_for_checkpoint()  # by when any repeat would have been counted too
    assert fitter.scrape()("events_total") == len(traffic.sent)
    assert fitter.scrape()("windows_total") >= 10
    assert fitter.stop() == 0
    assert receiver.alerts == []


def test_a_sample_is_thin_and_still_finds_the_incident(traffic, receiver, cluster):
    cluster.config |= {"cluster": {"sample_per_second": 600}}
    fitter, scorers = cluster.start_fitter(), cluster.start_scorers("one", "two")
    with traffic.flowing(per_second=20_000):
        fitter.wait_for(lambda: fitter.scrape()("events_total") > 80_000, "a long stretch")
        assert all(scorer.scrape()("sample_ratio") < 1 for scorer in scorers)
        traffic.errors = INCIDENT
        fitter.wait_for(lambda: shifts(receiver.alerts), "the alert")
    assert shifts(receiver.alerts) == [FIRED]
    # The last few are counted only with the next event of the sample.
    fitter.wait_for(
        lambda: fitter.scrape()("events_total") > len(traffic.sent) - 1_000, "the count"
    )
    metrics = fitter.scrape()
    assert metrics("events_total") <= len(traffic.sent)
    taken_in = WARMUP + metrics("windows_total") * WINDOW // 2
    assert taken_in < 0.8 * len(traffic.sent)


def test_a_standby_takes_over_with_the_baseline_and_the_firing_alert(traffic, receiver, cluster):
    first, (scorer,) = cluster.start_fitter("first"), cluster.start_scorers("scorer")
    standby = cluster.start_fitter("standby", active=False)
    assert (standby.status("readyz"), standby.scrape()("fitter_active")) == (200, 0)
    traffic.send(WARMUP + WINDOW)
    traffic.errors = INCIDENT
    traffic.send(2 * WINDOW)
    first.wait_for(lambda: shifts(receiver.alerts), "the alert")
    first.wait_for_metric("events_total", len(traffic.sent))
    first.wait_until_delivered_and_saved()
    baseline, before = first.scrape()("baseline_events"), len(traffic.sent)
    first.kill()

    scorer.wait_for(lambda: scorer.scrape()("partition_age_seconds") > 4, "the partition to age")
    earlier = set(traffic.sent)
    traffic.send(WINDOW)
    scorer.wait_for_metric("events_total", len(traffic.sent))

    standby.wait_for_metric("events_total", len(traffic.sent) - before)
    metrics = standby.scrape()
    assert (metrics("fitter_active"), metrics("baseline_events")) == (1, baseline)
    assert metrics("subgroup_shift", subgroup=FIRED[1], direction="surge") == 1
    scores = cluster.scores(scorer)
    meanwhile = [s for s, place in zip(scores, places(scores), strict=True) if place not in earlier]
    assert len(meanwhile) == WINDOW and all(score["score"] for score in meanwhile)
    traffic.errors = USUAL
    traffic.send(4 * WINDOW)
    standby.wait_for(lambda: RESOLVED in shifts(receiver.alerts), "the resolution")
    assert shifts(receiver.alerts) == [FIRED, RESOLVED]


def test_a_fitter_that_was_frozen_does_not_undo_its_successor(traffic, receiver, cluster):
    first, _ = cluster.start_fitter("first"), cluster.start_scorers("scorer")
    second = cluster.start_fitter("second", active=False)
    traffic.send(WARMUP + WINDOW)
    first.wait_for_metric("events_total", len(traffic.sent))
    first.process.send_signal(signal.SIGSTOP)
    traffic.errors = INCIDENT
    traffic.send(2 * WINDOW)
    second.wait_for(lambda: shifts(receiver.alerts), "the alert")
    second.wait_until_delivered_and_saved()

    first.process.send_signal(signal.SIGCONT)
    first.wait_for_log("Another fitter has taken over.")
    traffic.errors = USUAL
    traffic.send(4 * WINDOW)
    first.wait_for(lambda: RESOLVED in shifts(receiver.alerts), "the resolution")
    assert shifts(receiver.alerts) == [FIRED, RESOLVED]
    assert first.scrape()("fitter_active") + second.scrape()("fitter_active") == 1


def test_with_the_documented_grants_and_start_latest_nothing_sent_after_ready_is_missed(
    broker, traffic, cluster
):
    topic = traffic.topic
    broker.allow("TOPIC", topic, "READ")
    broker.allow("TOPIC", f"{topic}-scores", "WRITE", "CREATE")
    broker.allow("TOPIC", f"{topic}.*", "READ", "WRITE", "CREATE", "ALTER")
    for group in (topic, f"{topic}.fitter"):
        broker.allow("GROUP", group, "READ")
    login = {"username": GUEST, "password": PASSWORD}
    cluster.config["source"] |= {"bootstrap_servers": broker.addresses["LOGIN"], "sasl": login}
    cluster.config["source"] |= {"start": "latest"}
    cluster.config["cluster"] = {"sample_per_second": 1_000}
    traffic.send(100)
    fitter = cluster.start("fitter", "fitter")
    scorers = [cluster.start(name, "scorer") for name in ("one", "two")]
    for scorer in scorers:
        scorer.wait_for(lambda s=scorer: s.status("readyz") == 200, "it to be ready")
    traffic.send(22_000)
    fitter.wait_for_metric("events_total", 22_000)
    assert [scorer.scrape()("sample_ratio") for scorer in scorers] == [1, 1]
    assert fitter.scrape()("source_lost_events_total") == 0


def test_an_input_recreated_and_refilled_while_the_roles_are_stopped_reaches_the_fitter(
    broker, traffic, cluster
):
    fitter, (scorer,) = cluster.start_fitter(), cluster.start_scorers("scorer")
    traffic.send(1_000)
    fitter.wait_for_metric("events_total", 1_000)
    assert (scorer.stop(), fitter.stop()) == (0, 0)
    traffic.start_over(broker)
    traffic.send(3_000)
    fitter.start()
    scorer.start()
    fitter.wait_for_metric("events_total", 3_000)
    assert "was recreated" in fitter.log

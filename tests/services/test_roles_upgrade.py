"""The roles' topics as release 0.1.0 left them. The file must open for ever, unchanged.

Its scorer read 3,300 events from two topic partitions, of which the last 1,300 were 40% errors. Its
fitter was stopped after 3,000, with `status=error` firing. The file holds each message of their
topics, after compaction, as MessagePack: the topic, the partition, the key and the value.
"""

import gzip
import json
import random
from pathlib import Path

import msgspec
import pytest

from tests.services.monitors import RESOLVED, shifts, source_of
from tests.services.processes import PATIENCE

pytestmark = pytest.mark.services

TOPIC = "release-1"
SCORED, FITTED = 3_300, 3_000
SETTINGS = {
    "window": {"size": 500, "step": 250},
    "baseline": {"warmup": 1_500, "mode": "frozen"},
    "output": {"scores": {"path": "scores.jsonl"}, "alerts": {"path": "alerts.jsonl"}},
}


def restore_topics(broker):
    saved = gzip.decompress(Path(__file__).with_name("roles-topics-format-1.gz").read_bytes())
    for suffix, partitions in [("", 2), (f".samples.{TOPIC}", 2), (".partition", 1), (".state", 1)]:
        broker.new_topic(partitions, TOPIC + suffix)
    producer = broker.producer()
    for topic, partition, key, value in msgspec.msgpack.decode(saved):
        producer.produce(topic, value, key, partition)
    assert producer.flush(PATIENCE) == 0
    for partition in range(2):
        broker.produce(TOPIC, SCORED // 2 * [None], partition)


def send_calm_events(broker, count):
    rng = random.Random(0)
    events = [
        {
            "ts": 1_700_000_000 + number / 10,
            "region": rng.choice(["eu", "us"]),
            "status": "error" if rng.random() < 0.05 else "ok",
            "ms": rng.randrange(200),
        }
        for number in range(SCORED, SCORED + count)
    ]
    for partition in range(2):
        broker.produce(TOPIC, map(json.dumps, events[partition::2]), partition)


def test_todays_roles_go_on_from_the_topics_of_the_first_release(broker, start_monitor):
    restore_topics(broker)
    config = SETTINGS | {"source": source_of(broker, TOPIC, start="latest")}
    scorer = start_monitor("scorer", role="scorer", **config)
    scorer.wait_for(lambda: scorer.status("readyz") == 200, "it to be ready")
    send_calm_events(broker, 2_000)
    scorer.wait_for_metric("events_total", 2_000)

    fitter = start_monitor("fitter", role="fitter", **config)
    fitter.wait_for_metric("events_total", SCORED - FITTED + 2_000)
    assert fitter.scrape()("baseline_events") == 1_500
    assert fitter.scrape()("source_lost_events_total") == 0
    assert (scorer.stop(), fitter.stop()) == (0, 0)
    assert f"Resuming from a checkpoint, after {FITTED:,} events" in fitter.log
    assert shifts(fitter.records("alerts.jsonl")) == [RESOLVED]
    assert max(score["score"] for score in scorer.records("scores.jsonl")) > 2

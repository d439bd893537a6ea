"""Outcomes, actors and counts, when the fitter sees only a sample."""

import json
import time

import numpy as np
import pytest

from tests.services.processes import PATIENCE
from tests.services.roles import Cluster

pytestmark = pytest.mark.services

ROW = 3
"""How many events each row stands for."""
STRETCH = 40_000
SETTINGS = {
    "fields": {"time": "ts", "actor": "user", "count": "n"},
    "outcomes": {"errors": {"when": {"status": {"ge": 500}}}},
    "window": {"size": "10s", "step": "5s"},
    "baseline": {"warmup": "80s", "mode": "frozen"},
    "cluster": {"sample_per_second": 1_000},
    "output": {},
}


class Requests:
    """A thousand rows for each second of their own time, sent as fast as can be."""

    def __init__(self, broker):
        self.topic, self.sent = broker.new_topic(4), 0
        self._producer, self._rng = broker.producer(), np.random.default_rng(0)
        self._began = time.time() - 3_600

    def send(self, count, broken=None, flood=0.0):
        for luck, who, where, user in self._rng.random((count, 4)).tolist():
            endpoint = f"/api/{int(5 * where)}"
            event = {
                "ts": self._began + self.sent / 1_000,
                "user": "u-greedy" if who < flood else f"u{int(5_000 * user)}",
                "endpoint": endpoint,
                "status": 500 if luck < (0.3 if endpoint == broken else 0.01) else 200,
                "n": ROW,
            }
            self._producer.produce(self.topic, json.dumps(event), partition=self.sent % 4)
            self.sent += 1
        assert self._producer.flush(PATIENCE) == 0


def test_a_harm_and_a_flood_are_found_in_the_sample_and_told_in_whole_counts(
    broker, receiver, start_monitor
):
    requests = Requests(broker)
    cluster = Cluster(broker, requests, receiver, start_monitor)
    cluster.config |= SETTINGS
    fitter, scorers = cluster.start_fitter(), cluster.start_scorers("one", "two")

    def fired(name):
        return [alert for alert in receiver.alerts if alert["labels"]["alertname"] == name]

    requests.send(3 * STRETCH)
    for scorer in scorers:  # from now on they decode only the fields that the fitter uses
        scorer.wait_for(lambda s=scorer: s.scrape()("partition_states"), "a partition")
    assert not [alert for alert in receiver.alerts if alert["labels"]["severity"] == "warning"]

    requests.send(STRETCH, broken="/api/3")
    harm = fitter.wait_for(lambda: fired("OutcomeShift"), "the harm")[0]
    assert (harm["labels"]["outcome"], harm["labels"]["subgroup"]) == ("errors", "endpoint=/api/3")
    assert all(scorer.scrape()("sample_ratio") < 0.5 for scorer in scorers)

    requests.send(STRETCH, flood=0.4)
    flood = fitter.wait_for(lambda: fired("HeavyActor"), "the flood")[0]
    assert flood["labels"]["subgroup"] == "user=u-greedy"
    assert fitter.scrape()("window_events") == pytest.approx(10 * 1_000 * ROW, rel=0.02)

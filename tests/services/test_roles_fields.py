"""A field that comes after the warm-up, with its template, on the way through the roles."""

import pytest

from tests.services.monitors import WARMUP, WINDOW, shifts
from tests.services.roles import Cluster

pytestmark = pytest.mark.services


def test_a_late_message_is_found_by_the_fitter_and_scored_by_a_scorer(
    broker, traffic, receiver, start_monitor
):
    def failure(event):
        is_new = event["region"] == "asia" and event["ms"] > 100
        return {"message": f"lost order {event['ts']} at /pay?token=hunter2"} if is_new else {}

    cluster = Cluster(broker, traffic, receiver, start_monitor)
    cluster.config["fields"] = {"time": "ts"}
    fitter, (scorer,) = cluster.start_fitter(), cluster.start_scorers("one")
    traffic.send(WARMUP + WINDOW)
    scorer.wait_for(lambda: scorer.scrape()("partition_states"), "the fields of the warm-up")
    traffic.further_fields = failure
    traffic.send(2 * WINDOW)
    fitter.wait_for(lambda: shifts(receiver.alerts), "an alert")
    scorer.wait_for(lambda: scorer.scrape()("partition_states") > 1, "a partition")
    traffic.send(WINDOW // 4)

    assert max(score["score"] or 0 for score in cluster.scores(scorer)) > 10
    assert shifts(receiver.alerts)[0][1].startswith("message")
    assert "hunter2" not in str(receiver.alerts)

"""What a person did at one fitter holds at the next."""

import json

import pytest

from tests.outputs.support import get
from tests.services.monitors import FIRED, RESOLVED, WARMUP, WINDOW, shifts
from tests.services.roles import Cluster
from tests.services.traffic import INCIDENT

pytestmark = pytest.mark.services


def test_an_acceptance_and_a_mute_survive_a_failover(broker, traffic, receiver, start_monitor):
    cluster = Cluster(broker, traffic, receiver, start_monitor)
    cluster.config |= {"state": {"interval": "1h"}, "server": {"actions": True}}
    first = cluster.start_fitter("first")
    second = cluster.start_fitter("second", active=False)
    cluster.start_scorers("one")
    traffic.send(WARMUP + WINDOW)
    traffic.errors = INCIDENT
    traffic.send(2 * WINDOW)
    (active,) = [each for each in (first, second) if each.scrape()("fitter_active")]
    standby = second if active is first else first
    active.wait_for(lambda: FIRED in shifts(receiver.alerts), "the alert")
    alert = next(a for a in receiver.alerts if a["labels"]["alertname"] == "SubgroupShift")

    def ask(fitter, verb, method="POST", body=None):
        return get(
            f"http://{fitter.address}/api/alerts/{alert['fingerprint']}/{verb}", method, body
        )

    assert ask(standby, "accept").status == 503
    assert json.loads(ask(active, "mute", body=b'{"for": "1h"}').text)["saved"]
    assert json.loads(ask(active, "accept").text)["saved"]
    active.kill()
    standby.wait_for_metric("alerts_muted", 1)
    traffic.send(2 * WINDOW)
    standby.wait_for(lambda: (standby.scrape()("windows_total") or 0) >= 3, "more windows")
    assert standby.scrape()("alerts_firing", alert="SubgroupShift") == 0
    assert RESOLVED not in shifts(receiver.alerts)

    assert ask(standby, "mute", "DELETE").status == 200
    standby.wait_for(lambda: RESOLVED in shifts(receiver.alerts), "word of the acceptance")
    assert "accepted" in [a["annotations"].get("resolution") for a in receiver.alerts]

"""Too slow for `make test`, though it needs no service."""

from contextlib import ExitStack

import pytest

from monitor.outputs.series import MOST_SUBGROUPS
from tests.daemon.support import Process, Traffic, write_config

pytestmark = pytest.mark.services

STEP, REFITS, REFITS_PER_SCRAPE = 100, 1_000, 2


def test_series_stay_under_the_cap_through_a_thousand_refits_with_ever_new_subgroups(tmp_path):
    config = write_config(
        tmp_path,
        fields={"categorical": ["region"]},
        window={"size": STEP, "step": STEP},
        baseline={"warmup": 10 * STEP, "mode": "frozen"},
    )
    traffic, seen, most = Traffic(), set(), 0
    with ExitStack() as stack:
        daemon = Process(config)
        stack.callback(daemon.kill)
        daemon.feed(traffic.usual(10 * STEP))
        for first in range(0, REFITS, REFITS_PER_SCRAPE):
            regions = [f"region {first + n}" for n in range(REFITS_PER_SCRAPE)]
            value = daemon.feed([line for name in regions for line in traffic.incident(STEP, name)])
            series = [sample for sample in value.samples if "subgroup" in sample.labels]
            seen |= {sample.labels["subgroup"] for sample in series}
            most = max(most, len(series))

    assert value("windows_total") == REFITS
    assert len(seen) > MOST_SUBGROUPS
    # Far below the cap: subgroups that are gone have left, and were not merely crowded out.
    assert most <= 9 * 20

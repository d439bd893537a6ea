"""What people see of a finding: true shares, and examples that say where their events are."""

import numpy as np
import pytest

from monitor.checkpoint.format import Checkpoint
from monitor.engine.engine import Engine
from monitor.engine.samples.origins import Origins
from monitor.events.batch import Batch, Offsets
from monitor.events.columns import Categories, Events, Numbers
from tests.engine.driving import MONDAY, make_engine, regions

FIRST_OFFSET = 2**40


@pytest.mark.parametrize("from_kafka", [False, True])
def test_examples_lead_to_their_events_through_thinning_and_a_restart(from_kafka):
    rng = np.random.default_rng(0)
    events = Events.concat([regions(rng, 5_000), regions(rng, 1_000, eu=0.6)])
    engine = make_engine(
        fields={"time": "ts", "id": "id"},
        window={"size": 1_000, "step": 1_000, "max_events": 400},
        baseline={"warmup": 4_000},
    )
    for rows in np.array_split(np.arange(len(events)), 14):
        offsets = Offsets([("a", 0), ("b", 3)], rows % 2, FIRST_OFFSET + rows)
        place = {"offsets": offsets} if from_kafka else {"lines": rows + 1}
        batch = Batch(events.take(rows), MONDAY + rows, [f"id-{row}" for row in rows], **place)
        saved = Checkpoint.from_bytes(Checkpoint(engine.snapshot()).to_bytes()).worker
        engine = Engine.restore(engine.settings, saved)
        engine.feed(batch.events, batch.times, origins=Origins.of(batch))

    origins = engine.report.evidence["region=eu"].origins
    assert len(origins) == 5
    for origin in origins:
        row = int(origin["time"] - MONDAY)
        in_kafka = {
            "topic": "ab"[row % 2],
            "topic_partition": row % 2 * 3,
            "offset": FIRST_OFFSET + row,
        }
        place = in_kafka if from_kafka else {"line": row + 1}
        assert origin == {"time": MONDAY + row, "id": f"id-{row}", **place}
        assert events.row(row) == {"region": "eu"}


def counted(failing_in_eu):
    """4,000 events in four rows: 1% fail in us, which has three quarters of them."""
    counts = [2_970, 30, 1_000 - failing_in_eu, failing_in_eu]
    columns = {
        "region": Categories.encode(["us", "us", "eu", "eu"]),
        "status": Categories.encode(["ok", "error"] * 2),
        "n": Numbers(np.array(counts, float)),
    }
    return Events(columns, 4)


def test_a_harm_shows_the_share_that_is_bad_in_each_place_though_rows_are_counted():
    engine = make_engine(
        fields={"count": "n", "categorical": ["region", "status"], "time": "ts"},
        outcomes={"errors": {"when": {"status": "error"}}},
        window={"size": "1m", "step": "1m"},
        baseline={"warmup": "10m"},
    )
    for second in range(0, 14 * 60, 10):
        engine.feed(counted(10 if second < 13 * 60 else 300), np.full(4, MONDAY + second))
    engine.finish()
    evidence = engine.report.evidence["errors: region=eu"]
    region, status = evidence.histograms

    assert (region.shows, region.labels, region.selected) == ("bad", ("eu", "us"), (True, False))
    assert region.baseline + region.window == pytest.approx((0.01, 0.01, 0.3, 0.01), rel=0.1)
    assert (status.shows, status.labels) == ("of_place", ("error", "ok"))
    assert status.window == pytest.approx((0.3, 0.7), rel=0.02)
    assert evidence.history == pytest.approx([0.01] * len(evidence.history), rel=0.2)
    assert len(evidence.history) >= 10

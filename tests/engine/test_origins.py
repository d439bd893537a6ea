"""An example says where its event can be found, however the events came."""

import numpy as np
import pytest

from monitor.checkpoint.format import Checkpoint
from monitor.engine.engine import Engine
from monitor.engine.samples.origins import Origins
from monitor.events.batch import Batch, Offsets
from monitor.events.columns import Events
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

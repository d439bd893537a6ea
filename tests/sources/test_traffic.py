from itertools import groupby
from pathlib import Path

import numpy as np

from monitor.config import load_config
from monitor.engine.engine import Engine
from monitor.sources.traffic import (
    BLOCK,
    FIRST_DEPLOY,
    FIRST_INCIDENT,
    INCIDENTS,
    draw_block,
    incident_at,
)

WINDOW = 10_000


def test_incidents_vary_last_a_few_windows_and_are_far_apart():
    spells = [
        (incident, len(list(blocks)) * BLOCK)
        for incident, blocks in groupby(incident_at(0, block) for block in range(1_020))
    ]
    assert [incident for incident, _ in spells if incident] == list(INCIDENTS)
    assert all(2 * WINDOW <= length <= 4 * WINDOW for incident, length in spells if incident)
    assert all(length >= 11 * WINDOW for incident, length in spells[1:] if not incident)


def test_the_seed_decides_the_events():
    first, again, other = (draw_block(seed, 3)["latency_ms"] for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_with_the_root_config_the_first_incident_pages_and_the_first_deploy_is_a_note():
    config = load_config(Path(__file__).parents[2] / "config.yaml")
    engine, decoder, fired = Engine(config), config.decoder(), []
    incident, deploy = FIRST_INCIDENT // BLOCK, FIRST_DEPLOY // BLOCK
    for block in [*range(incident + 2), *range(deploy, deploy + 6)]:
        batch = decoder.decode_table(draw_block(config.seed, block), BLOCK)
        fired += [a.labels for a in engine.feed(batch.events).alerts if a.status == "firing"]

    (page,) = (labels for labels in fired if labels["severity"] == "warning")
    assert (page["outcome"], page["subgroup"]) == ("errors", "endpoint=/search & region=eu")
    assert any("version" in labels["subgroup"] for labels in fired)

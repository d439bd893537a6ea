from itertools import groupby

import numpy as np

from monitor.sources.traffic import BLOCK, INCIDENTS, draw_block, incident_at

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

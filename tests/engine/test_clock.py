"""Someone sets the wall clock, and the stream goes on as before."""

import numpy as np
import pytest

from tests.engine.driving import MONDAY, make_engine, regions

SET_AT = 613
"""Seconds into the run, and within a step."""


def play(jump, step="20s", dated=None, stops_at=np.inf):
    """Returns the second and the name of each alert that fired, and the notices."""
    engine = make_engine(
        fields={"time": "ts"} if dated else {},
        window={"size": "1m", "step": step},
        baseline={"warmup": "8m"},
        bounds={"silence": "1m"},
    )
    rng, fired, notices = np.random.default_rng(0), [], []
    for second in range(0, 1_000, 4):
        wall = MONDAY + second + jump * (second >= SET_AT)
        events = regions(rng, 100 * (second < stops_at))
        stamp = {"by this clock": wall, "by a true clock": MONDAY + second}.get(dated)
        times = stamp and np.full(len(events), stamp)
        for results in (engine.tick(wall, steady=second), engine.feed(events, times)):
            fired += [(second, a.labels["alertname"]) for a in results.alerts if not a.ends_at]
            notices += results.notices
    return fired, notices


@pytest.mark.parametrize("dated", [None, "by this clock", "by a true clock"])
@pytest.mark.parametrize(("jump", "step"), [(3_640, "1m"), (-3_560, "1m")])
def test_a_jump_is_a_notice_and_raises_no_alert(jump, step, dated):
    fired, notices = play(jump, step, dated)
    assert fired == []
    assert sum("The clock has jumped" in notice for notice in notices) == 1


@pytest.mark.parametrize("jump", [3_600, -3_600])
def test_a_stop_after_a_jump_is_still_noticed_on_time(jump):
    fired, _ = play(jump, stops_at=900)
    assert fired == [(940, "VolumeShift"), (956, "StreamSilent")]

import numpy as np
import pytest

from benchmarks import quiet
from monitor.detection.shifts.history import History
from monitor.detection.witnesses import Marked
from monitor.events.columns import Categories, Events
from monitor.events.conditions import parse_subgroup
from monitor.fields.roles import Roles
from tests.engine.driving import changes, make_engine, regions

EU = parse_subgroup({"region": "eu"})


def marked(events):
    return Marked(events, np.zeros(len(events), np.uint32), Roles())


def history(shares, size=1_000, held=()):
    rng = np.random.default_rng(0)
    events = Events.concat([regions(rng, size, eu=share) for share in shares])
    blocks = np.arange(len(shares))
    return History(
        marked(events), blocks.repeat(size), [(EU, np.isin(blocks, held))] if held else []
    )


def test_independent_events_cost_no_power_even_in_thin_blocks():
    assert history([0.1] * 50, size=200).overdispersion(EU, 0.5, 10_000) == 1


@pytest.mark.parametrize("size", [500, 5_000])
def test_the_factor_is_for_a_whole_window_however_thin_the_blocks(size):
    shares = np.random.default_rng(1).normal(0.1, 0.03, 100)
    truth = 1 + shares.var() / 0.09 / (1 / 5_000 + 1 / (100 * size))
    assert history(shares, size).overdispersion(EU, 0.5, 5_000) == pytest.approx(truth, rel=0.3)


def test_a_lone_event_in_a_small_block_is_no_sign_of_restlessness():
    events = Events({"region": Categories.encode(["us"] * 659 + ["eu"])}, 660)
    assert History(marked(events), np.repeat([0, 1], [560, 100])).overdispersion(EU, 0.5, 500) == 1


def test_one_bad_block_does_not_deafen_a_subgroup():
    assert history([0.1] * 20 + [0.6]).overdispersion(EU, 0.5, 1_000) == 1


def test_a_flood_during_the_warm_up_does_not_make_normal_a_drop():
    rng, engine = np.random.default_rng(0), make_engine()
    engine.feed(Events.concat([regions(rng, 10_000, eu=0.9), regions(rng, 40_000)]))
    assert changes(engine.feed(regions(rng, 20_000)).steps) == []


def test_past_incidents_count_against_a_restless_subgroup_only():
    def factor(usual, incidents):
        shares = [*usual]
        for block in incidents:
            shares[block] = 0.6
        return history(shares, held=incidents).overdispersion(EU, 0.5, 1_000)

    restless = np.random.default_rng(1).normal(0.1, 0.025, 28)
    assert factor([0.1] * 28, (3, 9, 15)) == 1
    assert factor(restless, (3, 9, 15)) > 5 * factor(restless, (3, 4, 5))


def test_a_subgroup_that_always_swings_is_quiet_until_it_outdoes_itself():
    rng = np.random.default_rng(0)
    engine = make_engine(window={"size": 4_000, "step": 4_000}, baseline={"warmup": 100_000})
    shares = [*(0.03 * rng.lognormal(0, 0.5, 60)), 0.5]
    steps = [s for share in shares for s in engine.feed(regions(rng, 4_000, eu=share)).steps]
    assert sum(not 0.015 < share < 0.06 for share in shares[25:60]) > 3
    assert changes(steps) == [(35, "firing", "region=eu", "surge")]


def test_a_new_value_is_no_news_where_values_come_in_bursts():
    rng = np.random.default_rng(0)

    def visits(window, extra=0):
        users = [f"u{window}-{i}" for i in range(100) for _ in range(rng.integers(10, 50))]
        users = [*rng.permutation(users)[:2_000], *["bot"] * extra][-2_000:]
        return Events({"user": Categories.encode(users)}, 2_000)

    engine = make_engine(
        window={"size": 2_000, "step": 2_000},
        baseline={"warmup": 40_000},
        fields={"categorical": ["user"], "actor": "none"},
    )
    steps = [step for window in range(30) for step in engine.feed(visits(window)).steps]
    steps += engine.feed(visits(30, extra=800)).steps
    assert changes(steps) == [(10, "firing", "user=bot", "surge")]


def test_users_sessions_alert_only_when_one_is_enormous():
    steps = list(quiet.sessions(40))
    assert all(f.observed > 100 for step in steps for f in step.window.findings)
    assert len(changes(steps)) <= 4


@pytest.mark.parametrize(
    "steps",
    [
        lambda: quiet.unchanged(50),
        lambda: quiet.weekly(4, "week"),
        lambda: quiet.tiny_shift(300_000, 100_000),
    ],
    ids=["unchanged", "weekly", "tiny shift"],
)
def test_a_stream_in_which_nothing_happens_is_quiet(steps):
    noisy, volume_alerts, windows = quiet.tally(steps())
    assert (noisy, volume_alerts) == (0, 0)
    assert windows >= 3

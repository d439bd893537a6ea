import numpy as np
import pytest

from benchmarks.streams import Incident, draw, traffic
from monitor import Partition, fit_partition
from monitor.events.columns import Events
from monitor.events.conditions import parse_subgroup, select
from monitor.events.tables import as_events
from monitor.partition import refit
from monitor.partition.partition import UNIFORM
from monitor.partition.refit import Refitter
from monitor.partition.settings import PartitionSettings
from monitor.subgroups.bins import bin_events

RNG = np.random.default_rng(0)
SLOW_EU = parse_subgroup({"region": "eu", "latency_ms": {"gt": 150}})
ERRORS = parse_subgroup({"status": "500"})
BASELINE, CALM = traffic(RNG, 12_000), traffic(RNG, 8_000)


def step(refitter, serving, window, subgroups=(), baseline=BASELINE):
    binned = bin_events(baseline, window)
    return refitter.refit(serving, baseline, window, binned, subgroups, len(window) // 5)


def spent(**settings):
    return Refitter(PartitionSettings(**settings), saved=0.0, steps=2)


def scores(partition, conditions):
    return partition.weights(CALM.take(select(conditions, CALM)))


@pytest.fixture(scope="module")
def graded():
    return step(Refitter(PartitionSettings()), UNIFORM, CALM)


@pytest.fixture
def fits(monkeypatch):
    efforts, fit = [], refit.fit_events
    monkeypatch.setattr(refit, "fit_events", lambda *a: efforts.append(a[-1]) or fit(*a))
    return efforts


@pytest.mark.parametrize(("conditions", "watched"), [(SLOW_EU, [SLOW_EU]), (ERRORS, [])])
def test_an_incident_enters_and_leaves_the_scores_in_one_step_with_no_fit(
    graded, fits, conditions, watched
):
    refitter, window = spent(), draw(np.random.default_rng(1), 8_000, Incident(conditions, 5))
    ratio = select(conditions, window).mean() / select(conditions, BASELINE).mean()
    during = step(refitter, graded, window, watched)
    assert scores(during, conditions) == pytest.approx(ratio, rel=0.2)
    assert during.norm(1) == pytest.approx(1)
    assert (np.diff(during.state_weights) >= 0).all()
    assert Partition.from_json(during.to_json()).kl() == during.kl()
    assert scores(step(refitter, during, CALM), conditions) == pytest.approx(1, abs=0.2)
    assert not fits


def test_a_calm_stream_is_seldom_recounted_and_keeps_the_order_of_its_grades(graded):
    refitter, window = spent(), traffic(np.random.default_rng(2), 8_000)
    assert step(refitter, graded, window) is graded
    recounted = step(refitter, graded, window)
    assert recounted is not graded
    assert len(graded) > 30
    assert recounted.states(CALM).tolist() == graded.states(CALM).tolist()


def test_a_steady_incident_is_seldom_recounted_but_its_end_is_followed_step_by_step():
    rng, refitter, serving = np.random.default_rng(1), spent(), UNIFORM
    stream = Events.concat([draw(rng, 20_800, Incident(ERRORS, 5)), traffic(rng, 8_000)])
    kept = []
    for end in range(8_000, 28_801, 1_600):
        before, serving = serving, step(refitter, serving, stream.take(slice(end - 8_000, end)))
        kept.append(serving is before)
    assert sum(kept[:9]) >= 5
    assert not any(kept[9:])
    assert scores(serving, ERRORS) == pytest.approx(1, abs=0.2)


def test_fits_are_rationed_on_a_stream_that_never_stops_changing(fits):
    rng, refitter, serving = np.random.default_rng(0), spent(), UNIFORM
    baseline = as_events({"kind": rng.integers(0, 40, 4_000).astype(str)})
    for turn in range(40):
        kinds = np.append(rng.integers(0, 40, 1_500), np.full(500, turn)).astype(str)
        serving = step(refitter, serving, as_events({"kind": kinds}), baseline=baseline)
        assert serving.weights({"kind": [str(turn)]})[0] > 5
    assert 2 <= len(fits) <= 3


def test_what_calm_steps_saved_buys_a_whole_fit_at_a_change(graded, fits):
    refitter = spent()
    refitter.restore(Refitter(PartitionSettings(), saved=2.0, steps=4).snapshot())
    step(refitter, graded, CALM)
    assert not fits
    step(refitter, graded, draw(np.random.default_rng(1), 8_000, Incident(SLOW_EU, 5)))
    assert [effort.features for effort in fits] == [True]


def test_a_field_that_left_the_samples_leaves_the_scores():
    window = draw(np.random.default_rng(1), 8_000, Incident(ERRORS, 5))
    serving = step(spent(), UNIFORM, window)
    baseline, window = (
        Events({f: c for f, c in events.columns.items() if f != "status"}, len(events))
        for events in (BASELINE, window)
    )
    assert scores(serving, ERRORS).min() > 3
    assert scores(step(spent(), serving, window, baseline=baseline), ERRORS).max() < 1.2


def test_splits_between_fits_stay_within_the_width():
    rng, refitter, serving = np.random.default_rng(0), spent(width=2), UNIFORM
    for region in ("eu", "ap", "sa", "af", "eu", "ap"):
        window = draw(rng, 4_000, Incident(parse_subgroup({"region": region}), 3))
        serving = step(refitter, serving, window)
        assert len(serving) <= 4


def test_a_state_is_exceptional_only_while_its_weight_is():
    baseline = as_events({"kind": ["usual"] * 4_000})
    flood = as_events({"kind": ["usual", "new"] * 2_000})
    serving = fit_partition(baseline, flood, beta=0.01)
    during = step(spent(beta=0.01), serving, flood, baseline=baseline)
    assert during.states({"kind": ["new"]}).tolist() == [during.t0]
    assert step(spent(beta=0.01), during, baseline, baseline=baseline).t0 is None


def test_the_splits_for_an_incident_go_once_it_has_faded():
    serving = step(spent(), UNIFORM, draw(np.random.default_rng(1), 8_000, Incident(ERRORS, 5)))
    faded = step(spent(), serving, CALM)
    assert "status" in faded._program.fields
    refitted = step(Refitter(PartitionSettings(), saved=1.0, steps=3), faded, CALM)
    assert "status" not in refitted._program.fields

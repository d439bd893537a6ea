import json
import math

import numpy as np
import pytest

from benchmarks.streams import Incident, draw, traffic
from monitor import Partition, fit_partition
from monitor.errors import UserError
from monitor.events.conditions import parse_subgroup, select

SLOW_EU = {"region": "eu", "latency_ms": {"gt": 150}}


@pytest.fixture(scope="module")
def samples():
    rng = np.random.default_rng(0)
    incident = Incident(parse_subgroup(SLOW_EU), 5)
    return traffic(rng, 30_000), draw(rng, 10_000, incident), draw(rng, 10_000, incident)


@pytest.fixture(scope="module")
def partition(samples):
    return fit_partition(*samples[:2])


@pytest.fixture(scope="module")
def slanted():
    baseline, current = np.random.default_rng(0).normal(size=(2, 5_000, 5))
    return fit_partition(baseline, current + 0.3), baseline


@pytest.mark.parametrize("seed", range(5))
def test_scores_stay_near_one_when_nothing_changed(seed):
    rng = np.random.default_rng(seed)
    weights = fit_partition(traffic(rng, 10_000), traffic(rng, 3_000)).weights(traffic(rng, 10_000))
    assert np.mean((weights > 0.5) & (weights < 2)) >= 0.99


def test_the_audit_holds_on_fresh_events_and_shows_a_stale_partition(samples, partition):
    baseline, _, fresh = samples
    during = partition.audit(baseline, fresh, {"slow": SLOW_EU})["slow"]
    assert during.observed == select(parse_subgroup(SLOW_EU), fresh).sum()
    assert during.lower == pytest.approx(during.observed / during.expected)
    assert during.lower == pytest.approx(during.mean_score, rel=0.15)
    assert during.lower <= during.upper
    after = partition.audit(baseline, traffic(np.random.default_rng(1), 10_000), {"slow": SLOW_EU})
    assert after["slow"].mean_score > 3 * after["slow"].upper


def test_norms_and_divergences_agree_with_each_other(partition):
    assert partition.norm(1) == pytest.approx(1)
    assert partition.norm(1) < partition.norm(2) < partition.norm(4)
    assert partition.renyi(2) == pytest.approx(2 * math.log(partition.norm(2)))
    assert partition.renyi(1.0001) == pytest.approx(partition.kl(), rel=1e-3)
    assert partition.renyi(math.inf) == pytest.approx(math.log(partition.state_weights.max()))


def test_divergence_within_a_subgroup_shows_where_the_change_is(samples, partition):
    baseline, _, fresh = samples
    assert partition.kl({"region": "eu"}, baseline, fresh) > 0.25
    assert partition.kl({"region": "us"}, baseline, fresh) < 0.01


def test_the_slack_follows_both_theorems(partition):
    two, four = partition.norm(2) ** 2, partition.norm(4) ** 2
    assert partition.slack(0.02, 0.1, alpha=0.05) == pytest.approx((two, 1.5 * two))
    loss = 0.05 * two + 0.1 * four
    assert partition.slack(0.02, 0.1, alpha=0.05, beta=0.01) == pytest.approx(
        (20 * loss + 7, 30 * loss)
    )


def test_a_change_spread_over_many_fields_is_recovered(slanted):
    assert slanted[0].kl() == pytest.approx(0.225, rel=0.2)


def test_a_few_odd_events_rank_first():
    rng = np.random.default_rng(0)
    baseline, current, fresh = rng.normal(size=(3, 3_000, 10))
    current[:20] += 2
    fresh[:20] += 2
    weights = fit_partition(baseline, current).weights(fresh)
    assert np.median(weights[:20]) > np.quantile(weights[20:], 0.995)


def test_a_declared_subgroup_joins_the_class_of_tests():
    rng = np.random.default_rng(0)
    baseline, pool = rng.integers(0, 40, (2, 20_000, 3))
    listed = {field: rng.permutation(40)[:20].tolist() for field in "012"}
    parity = sum(np.isin(pool[:, int(field)], values) for field, values in listed.items()) % 2
    current = pool[(parity == 1) | (rng.random(len(pool)) < 0.3)]
    corner = [{field: values[0] for field, values in listed.items()}]
    # Parity hides from every test of one or two fields, and of a few values.
    undeclared = fit_partition(baseline, current, categorical=listed)
    assert undeclared.weights(corner)[0] == pytest.approx(1, rel=0.2)
    declared = fit_partition(baseline, current, categorical=listed, subgroups={"corner": listed})
    assert declared.weights(corner)[0] == pytest.approx(1 / 0.65, rel=0.1)


def test_a_saved_partition_gives_the_same_weights(slanted, samples, partition, tmp_path):
    for fitted, events in (slanted, (partition, samples[2])):
        fitted.save(tmp_path / "partition.json")
        loaded = Partition.load(tmp_path / "partition.json")
        assert loaded.weights(events).tolist() == fitted.weights(events).tolist()
        assert loaded.to_json() == fitted.to_json()


FORMAT_1 = """{"format": 1, "ends": [2, 7, 5], "t0": 2, "t1": null,
"moves": [
  {"type": "split", "source": 0, "inside": 1, "outside": 2,
   "question": [{"field": "region", "op": "in", "value": ["eu"]}]},
  {"type": "split", "source": 1, "inside": 3, "outside": 4,
   "question": {"direction": [1, 1], "threshold": 0}},
  {"type": "split", "source": 3, "inside": 5, "outside": 6,
   "question": [{"field": "\\u0000oddity", "op": "gt", "value": 9}]},
  {"type": "merge", "sources": [4, 6], "target": 7}],
"features": {"fields": ["x", "y"], "centre": [10, 10], "scale": [2, 2], "prototypes": [[0, 0]],
             "hotspot": [3, 3]},
"weights": [0.5, 2, 400], "baseline_mass": [0.9, 0.099, 0.001],
"calibration_error": 0.01, "converged": true, "fields": ["region", "x", "y"]}"""


def test_a_partition_of_format_1_opens():
    events = {"region": ["us", "eu", "eu", "eu"], "x": [16, 0, 11, 16], "y": [16, 0, 11, 16]}
    assert Partition.from_json(FORMAT_1).weights(events).tolist() == [0.5, 2, 2, 400]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format": 3}, "upgrade"),
        ({"weights": [1, 1, -1]}, "weights"),
        ({"weights": [1]}, "one weight"),
        ({"ends": [2, 7, 6]}, "do not end"),
        ({"t0": 9}, "exceptional"),
        ({"features": None}, "hyperplane"),
        ({"moves": [{"type": "merge", "sources": [4], "target": 1}]}, "wrong nodes"),
    ],
)
def test_a_damaged_partition_is_refused_with_the_cause(change, cause):
    with pytest.raises(UserError, match=cause):
        Partition.from_json(json.dumps(json.loads(FORMAT_1) | change))


def test_a_table_that_cannot_be_the_fitted_one_is_refused(slanted, partition):
    with pytest.raises(UserError, match="3 columns, and the baseline has 5"):
        slanted[0].weights(np.zeros((2, 3)))
    with pytest.raises(UserError, match="no field in common"):
        partition.weights({"REGION": ["eu"]})
    assert partition.weights([{"unseen": 1}, {}]).shape == (2,)


def test_weights_do_not_depend_on_the_batch(slanted):
    partition, events = slanted
    one_by_one = [partition.weights(events[i : i + 1])[0] for i in range(200)]
    assert one_by_one == partition.weights(events)[:200].tolist()


@pytest.mark.parametrize(
    "values",
    [[1.0], [None, None], [1e308, -1e308, 0.0] * 50, [5e-324, 0.0] * 50, [math.inf, 1, "n/a"]],
)
@pytest.mark.filterwarnings("error")
def test_odd_columns_give_finite_weights(values):
    table = {"a": values, "b": values[::-1]}
    other = {"a": values[:1] * 300, "b": list(range(300))}
    for baseline, current in ((table, table), (table, other), (other, table)):
        weights = fit_partition(baseline, current).weights(table)
        assert np.isfinite(weights).all()
        assert (weights > 0).all()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"current": {"a": []}}, "at least one"),
        ({"current": {"b": [1]}}, "no field in common"),
        ({"alpha": 2}, "alpha"),
        ({"categorical": ["c"]}, "no field 'c'"),
        ({"subgroups": {"s": {"a": {"above": 1}}}}, "unknown test"),
    ],
)
def test_a_mistake_is_named(arguments, cause):
    with pytest.raises(UserError, match=cause):
        fit_partition(**{"baseline": {"a": [1]}, "current": {"a": [1]}} | arguments)

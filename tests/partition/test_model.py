"""What thresholds on the model's output add to cuts of the fields."""

import json

import numpy as np
import pytest

from benchmarks import calibration, divergence
from monitor import Partition, fit_partition
from monitor.errors import UserError
from monitor.events.tables import as_events
from monitor.partition.model.neighbours import fit_hotspot, nearest_distance
from monitor.partition.rows import half, spread
from monitor.partition.single import weight_of


def mixed(rng, size, anomalies=0):
    """Anomalies lie far out, off to one side, or where two fields have one sign."""
    x = rng.normal(size=(size, 4))
    x[:anomalies:3, 0] += 1.5
    x[1:anomalies:3, 2] = np.abs(x[1:anomalies:3, 2]) * np.sign(x[1:anomalies:3, 3])
    x[: anomalies // 8] = rng.normal(0, 4, (anomalies // 8, 4))
    x[rng.random(size) < 0.05, 1] = np.nan
    kind = np.where(rng.random(size) < np.where(np.arange(size) < anomalies, 0.7, 0.3), "a", "b")
    return {"kind": kind, **{f"x{i}": x[:, i] for i in range(4)}}


@pytest.fixture(scope="module")
def partition():
    rng = np.random.default_rng(0)
    return fit_partition(mixed(rng, 4_000), mixed(rng, 4_000, 1_600))


def test_a_smooth_drift_is_calibrated_on_fresh_events_and_the_error_is_honest():
    found = calibration.measure(calibration.normal, 0.3, seed=0, fresh=600_000)
    assert found.converged
    assert found.mean <= 0.02
    assert found.largest / 2 <= found.reported <= found.largest * 2


def test_a_fit_that_is_too_narrow_for_the_drift_says_so():
    baseline, current = np.random.default_rng(0).normal(size=(2, 20_000, 3))
    narrow = fit_partition(baseline, current + 0.6, width=2)
    assert not narrow.converged
    assert narrow.calibration_error > 0.02


def test_far_apart_clusters_that_all_moved_are_told_apart():
    runs = [divergence.mixture(seed, fresh=100_000) for seed in range(3)]
    nats, mean_weight = np.mean(runs, axis=0)
    assert nats / np.log(2) >= 7.4
    assert 1 / 1.25 < mean_weight < 1.25


def test_many_anomalies_are_ranked_nearly_as_well_as_by_the_true_ratio():
    rng = np.random.default_rng(0)
    baseline, current, usual, odd = rng.normal(size=(4, 2_000, 12))
    current[:600] += 0.5
    odd += 0.5
    partition = fit_partition(baseline, current)

    def auc(score):
        return (np.sign(score(odd)[:, None] - score(usual)).mean() + 1) / 2

    assert auc(partition.weights) > auc(lambda x: x.sum(axis=1)) - 0.03


def test_weights_of_a_few_noisy_events_average_one_on_fresh_events():
    rng = np.random.default_rng(0)
    baseline, current, fresh = (rng.normal(size=(size, 30)) for size in (400, 400, 20_000))
    weights = fit_partition(baseline, current + 0.2).weights(fresh)
    assert weights.mean() == pytest.approx(1, abs=0.2)


def test_the_output_is_the_same_to_the_bit_in_any_batch_and_after_saving(partition):
    events = as_events(mixed(np.random.default_rng(1), 1_100, 500))
    model = partition._program.model
    assert {type(term).__name__ for term in model.terms} == {"Trees", "Ramps", "Nearest"}
    for size in (1, 7):
        parts = [model(events.take(slice(i, i + size))) for i in range(0, 140, size)]
        assert np.concatenate(parts).tolist() == model(events)[:140].tolist()
    weights = partition.weights(events).tolist()
    assert [weight_of(partition, events.row(i)) for i in range(140)] == weights[:140]
    assert Partition.from_json(partition.to_json()).weights(events).tolist() == weights
    assert partition.weights(events.take(slice(0))).shape == (0,)


def test_a_partition_is_saved_in_the_oldest_format_that_holds_it(partition):
    plain = fit_partition({"kind": ["a", "b"] * 500}, {"kind": ["a", "a", "a", "b"] * 500})
    assert [json.loads(each.to_json())["format"] for each in (plain, partition)] == [1, 2]


TREE = {"type": "trees", "rows": [[0]], "thresholds": [[0]], "leaves": [[0, 1]]}
RAMP = {"type": "ramps", "rows": [1], "lows": [0], "highs": [1], "slopes": [2]}
NEAREST = {"type": "nearest", "centres": [[0]], "floor": 1, "factor": 0.5}
FORMAT_2 = """{"format": 2, "ends": [2, 4, 3], "t0": null, "t1": null, "features": null,
"moves": [
  {"type": "split", "source": 0, "inside": 1, "outside": 2,
   "question": [{"field": "\\u0000model", "op": "gt", "value": 1.5}]},
  {"type": "split", "source": 1, "inside": 3, "outside": 4,
   "question": [{"field": "\\u0000model", "op": "gt", "value": 3}]}],
"model": {"numeric": ["x"], "centre": [10], "scale": [2],
          "indicators": [{"field": "region", "op": "in", "value": ["eu"]}]},
"weights": [0.5, 2, 9], "baseline_mass": [0.85, 0.11, 0.04],
"calibration_error": 0.01, "converged": true, "fields": ["region", "x"]}"""


def saved(**changes):
    parts = json.loads(FORMAT_2)
    parts["model"] |= {"terms": [TREE, RAMP, NEAREST]} | changes
    return json.dumps(parts)


def test_a_partition_of_format_2_opens():
    events = {"region": ["us", "us", "us", "eu", "eu"], "x": [None, 12, 14, 10, 12]}
    assert Partition.from_json(saved()).weights(events).tolist() == [0.5, 0.5, 2, 2, 9]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (saved(centre=[]), "do not match"),
        (saved(scale=[0]), "scale"),
        (saved(indicators=[{"field": "region", "op": "like"}]), "unknown op"),
        (saved(indicators=[]), "an input that it does not have"),
        (saved(terms=[TREE | {"rows": [[-1]]}]), "an input that it does not have"),
        (saved(terms=[TREE | {"rows": [[10**30]]}]), "not a saved partition"),
        (saved(terms=[TREE | {"rows": [[0], [0, 0]]}]), "not a saved partition"),
        (saved(terms=[TREE | {"rows": [[0] * 9]}]), "over 8 levels"),
        (saved(terms=[TREE | {"leaves": [[0]]}]), "do not match"),
        (saved(terms=[RAMP | {"slopes": [1e308]}]), "slopes"),
        (saved(terms=[NEAREST | {"centres": []}]), "do not match"),
        (saved(terms=[NEAREST | {"floor": 0}]), "floor"),
        (json.dumps(json.loads(FORMAT_2) | {"model": None}), "has none"),
    ],
    ids=lambda value: value[:30] if value[0] != "{" else "",
)
def test_a_damaged_model_is_refused_with_the_cause(text, cause):
    with pytest.raises(UserError, match=cause):
        Partition.from_json(text)


@pytest.mark.parametrize("period", [2, 3, 5, 20])
def test_parts_of_a_sample_fall_in_step_with_no_pattern(period):
    for rows in (spread(12_000, 4_800), np.flatnonzero(half(12_000))):
        assert np.bincount(rows % period) == pytest.approx(len(rows) / period, rel=0.05)


@pytest.mark.parametrize("seed", range(3))
def test_the_model_adds_no_noise_to_a_change_that_one_cut_explains(seed):
    rng = np.random.default_rng(seed)
    baseline, current = (
        {"eu": np.where(np.arange(10_000) % 10 < tenths, "y", "n"), "ms": rng.random(10_000)}
        for tenths in (1, 4)
    )
    weights = fit_partition(baseline, current).weights(baseline)
    assert weights == pytest.approx(np.where(baseline["eu"] == "y", 4, 2 / 3), rel=0.05)


def test_the_hotspot_is_where_the_excess_is_and_distances_are_the_plain_ones():
    baseline, current = np.random.default_rng(0).normal(size=(2, 4, 5_000))
    assert fit_hotspot(baseline, current) is None
    current[:, :100] = current[:, :100] / 4 + 3
    assert fit_hotspot(baseline, current).centres[0] == pytest.approx([3] * 4, abs=0.7)
    centres = baseline[:, :20].T
    plain = ((current.T[:, None] - centres) ** 2).sum(axis=2).min(axis=1)
    assert nearest_distance(centres, current) == pytest.approx(plain)

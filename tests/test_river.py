import pickle

import numpy as np
import pytest
from river import anomaly, checks, compose

from monitor.engine.engine import Engine
from monitor.engine.settings import EngineSettings
from monitor.errors import UserError
from monitor.events.tables import as_events
from monitor.river import PartitionDetector


def stream(count, onset):
    """Events and whether each is odd. From `onset`, a third are of a kind that was rare."""
    rng = np.random.default_rng(0)
    events = []
    for i in range(count):
        odd = rng.random() < (0.35 if i >= onset else 0.01)
        x, y, z = rng.normal(2 * odd, 1, 3).tolist()
        region = "eu" if odd else str(rng.choice(["us", "apac", "eu"]))
        events.append(({"x": x, "y": y, "z": "n/a" if i % 40 == 0 else z, "region": region}, odd))
    return events


def test_its_scores_are_the_engines():
    rows = [x | {"http": {"status": 500 if odd else 200}} for x, odd in stream(1_600, 800)]
    rows = [{k: v for k, v in x.items() if k != "http" or i % 3 == 0} for i, x in enumerate(rows)]
    detector, scores = PartitionDetector(warmup=500, window=400, step=200), []
    for x in rows:
        scores.append(detector.score_one(x))
        detector.learn_one(x)
    settings = EngineSettings(window={"size": 400, "step": 200}, baseline={"warmup": 500})
    runs = Engine(settings).feed(as_events(rows)).scores
    expected = [run.weights[run.states] if run.partition else np.ones(run.count) for run in runs]
    assert scores == np.concatenate(expected).tolist()
    assert max(scores) > 5


def test_scoring_changes_nothing():
    detector = PartitionDetector(warmup=200, window=200, step=200)
    for x, _ in stream(450, 200):
        detector.learn_one(x)
    before = pickle.dumps(detector)
    assert detector.score_one({"x": 2, "y": 2, "z": 2, "region": "eu", "new": [1]}) > 1
    assert pickle.dumps(detector) == before


@pytest.mark.parametrize("kind", ["threshold", "quantile"])
def test_it_flags_a_surge_in_a_pipeline_with_a_filter(kind):
    detector = PartitionDetector(warmup=500, window=300, step=300)
    if kind == "threshold":
        flagger = anomaly.ThresholdFilter(detector, 3, protect_anomaly_detector=False)
    else:
        flagger = anomaly.QuantileFilter(detector, 0.9, protect_anomaly_detector=False)
    model, flagged = compose.Discard("id") | flagger, []
    events = stream(1_000, 500)
    for x, _ in events:
        flagged.append(flagger.classify(model.score_one(x)))
        (detector if kind == "threshold" else model).learn_one(x)  # as the docstring advises
    odd = np.array([odd for _, odd in events[800:]])
    assert np.array(flagged[800:])[odd].mean() > 0.5 > 0.15 > np.array(flagged[800:])[~odd].mean()


def test_it_passes_rivers_general_checks(monkeypatch):
    monkeypatch.setattr(checks, "_yield_datasets", lambda model, scale=1: [stream(250, 100)])
    detector = PartitionDetector(warmup=100, window=100, step=100)
    names = []
    for check in checks.yield_checks(detector):
        if check.__name__ != "check_roc_auc":  # it needs scikit-learn; ranking is tested above
            check(detector.clone())
            names.append(check.__name__)
    assert {"check_pickling", "check_bounded_memory_growth", "check_doc"} <= set(names)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"window": "1h"}, "in events"),
        ({"settings": {"bounds": {"rato": 3}}}, "did you mean ratio"),
    ],
)
def test_a_bad_setting_names_the_cure(arguments, message):
    with pytest.raises(UserError, match=message):
        PartitionDetector(**arguments)


@pytest.mark.parametrize(
    "event",
    [
        lambda i, kind: {"message": f"order {i} was {kind}"},
        lambda i, kind: {"tags": ["web", kind]},
        lambda i, kind: {"orders": {f"o{i}": kind}},
    ],
    ids=["a template", "a tag", "a map"],
)
def test_an_event_is_scored_by_what_is_inside_its_values(event):
    detector = PartitionDetector(warmup=600, window=300, step=300)
    for i in range(900):
        detector.learn_one(event(i, "late" if i % (25 if i < 600 else 2) == 0 else "fine"))
    assert detector.score_one(event(901, "late")) > 5 > 1 > detector.score_one(event(902, "fine"))

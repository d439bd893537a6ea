"""How well scores rank anomalies among fresh events, beside five peers.

Each trial draws three disjoint sets: a clean baseline, a window with anomalies, and fresh events
with anomalies of the same kind. Every detector learns from the first two, without labels, and is
judged on the third.
"""

from collections.abc import Callable, Iterable, Mapping

import numpy as np
from lightgbm import LGBMClassifier, early_stopping
from river import anomaly
from sklearn.ensemble import HistGradientBoostingClassifier, IsolationForest
from sklearn.metrics import average_precision_score, roc_auc_score
from sklearn.model_selection import train_test_split
from sklearn.neighbors import NearestNeighbors
from sklearn.preprocessing import StandardScaler

from benchmarks.tables import HELD_OUT, MANY, Task, by_share, rare
from monitor import fit_partition
from monitor.arrays import Floats
from monitor.engine.engine import Engine
from monitor.engine.settings import EngineSettings
from monitor.events.tables import as_events

SEEDS = 5

Detector = Callable[[Floats, Floats, Floats], Floats]


def library(baseline: Floats, window: Floats, fresh: Floats) -> Floats:
    return fit_partition(baseline, window).weights(fresh)


def stream(baseline: Floats, window: Floats, fresh: Floats) -> Floats:
    """The engine, told only the spans. It warms up on the baseline, and then takes one step."""
    spans = {
        "baseline": {"warmup": len(baseline)},
        "window": {"size": len(window), "step": len(window), "min_events": 100},
    }
    engine = Engine(EngineSettings.model_validate(spans))
    for events in (baseline, window):
        engine.feed(as_events(events))
    scores = engine.feed(as_events(fresh)).scores
    return np.concatenate([part.weights[part.states] for part in scores])


def nearest_neighbours(baseline: Floats, window: Floats, fresh: Floats) -> Floats:
    """The mean distance to the five nearest baseline events, in standard deviations."""
    scaled = StandardScaler().fit(baseline).transform
    model = NearestNeighbors(n_neighbors=5, algorithm="brute").fit(scaled(baseline))
    return model.kneighbors(scaled(fresh))[0].mean(axis=1)


def histogram_boosting(baseline: Floats, window: Floats, fresh: Floats) -> Floats:
    labels = np.repeat([0, 1], [len(baseline), len(window)])
    model = HistGradientBoostingClassifier(early_stopping=True, random_state=0)
    return model.fit(np.vstack([baseline, window]), labels).decision_function(fresh)


def half_space_trees(baseline: Floats, window: Floats, fresh: Floats) -> Floats:
    seen = np.vstack([baseline, window])
    low, span = seen.min(axis=0), np.maximum(np.ptp(seen, axis=0), 1e-12)
    model = anomaly.HalfSpaceTrees(seed=0)
    for row in ((seen - low) / span).tolist():
        model.learn_one(dict(enumerate(row)))
    return np.array([model.score_one(dict(enumerate(x))) for x in ((fresh - low) / span).tolist()])


def isolation_forest(baseline: Floats, window: Floats, fresh: Floats) -> Floats:
    return -IsolationForest(random_state=0).fit(baseline).score_samples(fresh)


def fit_classifier(baseline: Floats, window: Floats) -> LGBMClassifier:
    """LightGBM on one thread, telling the window from the baseline, with early stopping."""
    labels = np.repeat([0, 1], [len(baseline), len(window)])
    x, x_held, y, y_held = train_test_split(
        np.vstack([baseline, window]), labels, test_size=0.2, random_state=0
    )
    model = LGBMClassifier(n_estimators=500, n_jobs=1, verbose=-1, random_state=0)
    return model.fit(
        x, y, eval_X=x_held, eval_y=y_held, callbacks=[early_stopping(10, verbose=False)]
    )


def lightgbm(baseline: Floats, window: Floats, fresh: Floats) -> Floats:
    return fit_classifier(baseline, window).predict_proba(fresh)[:, 1]


DETECTORS: dict[str, Detector] = {
    "Library": library,
    "Stream": stream,
    "Histogram boosting": histogram_boosting,
    "LightGBM": lightgbm,
    "Nearest neighbours": nearest_neighbours,
}
FOR_RARE = {"IsolationForest": isolation_forest, "HalfSpaceTrees": half_space_trees}


def measure(task: Task, detector: Detector) -> Floats:
    """Average precision and ROC AUC, as means over the seeds."""
    results = []
    for seed in range(SEEDS):
        baseline, window, fresh, truth = task.draw(seed)
        scores = detector(baseline, window, fresh)
        results.append((average_precision_score(truth, scores), roc_auc_score(truth, scores)))
    return np.mean(results, axis=0)


def report(title: str, tasks: Iterable[Task], detectors: Mapping[str, Detector]) -> None:
    print(f"\n| {title} | Fields | Anomalies in window | " + " | ".join(detectors) + " |")
    print("| --- " * (3 + len(detectors)) + "|")
    table = []
    for task in tasks:
        table.append([measure(task, detector) for detector in detectors.values()])
        cells = " | ".join(f"{ap:.2f} / {auc:.2f}" for ap, auc in table[-1])
        shape = f"{task.values.shape[1]} | {task.anomalies} of {task.window}"
        print(f"| {task.name} | {shape} | {cells} |", flush=True)
    means = " | ".join(f"{ap:.3f} / {auc:.3f}" for ap, auc in np.mean(table, axis=0))
    print(f"| mean | | | {means} |")


def main() -> None:
    print(f"Ranking: average precision / ROC AUC on fresh events, mean of {SEEDS} seeds")
    report("Rare", rare(), DETECTORS | FOR_RARE)
    report("Many", by_share(MANY), DETECTORS)
    report("Held out", by_share(HELD_OUT), DETECTORS)


if __name__ == "__main__":
    main()

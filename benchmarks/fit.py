"""The time of one fit and of one whole step, beside LightGBM on one thread."""

import numpy as np

from benchmarks.peers import cpu_seconds
from benchmarks.ranking import fit_classifier
from monitor import fit_partition
from monitor.arrays import Floats
from monitor.engine.engine import Engine
from monitor.engine.settings import EngineSettings
from monitor.events.tables import as_events

REPEATS = 3


def samples(events: int, fields: int, change: str) -> tuple[Floats, Floats]:
    baseline, current = np.random.default_rng(0).normal(size=(2, events, fields))
    if change == "incident":  # a corner of 2.5% becomes 4 times as likely
        struck = current[: events * 3 // 40, :2]
        struck[:] = 1 + np.abs(struck) / 2
    elif change == "spread":
        current[:, :5] += 0.3
    return baseline, current


def times(events: int, fields: int, change: str) -> tuple[float, float, float]:
    """The least CPU seconds of a fit, of LightGBM's, and of the engine's whole step."""
    baseline, current = samples(events, fields, change)
    settings = {
        "window": {"size": events, "step": events, "max_events": events},
        "baseline": {"warmup": events, "size": events},
    }

    def step() -> float:
        engine = Engine(EngineSettings.model_validate(settings))
        engine.feed(as_events(baseline))
        window = as_events(current)
        return cpu_seconds(lambda: engine.feed(window))

    return (
        min(cpu_seconds(lambda: fit_partition(baseline, current)) for _ in range(REPEATS)),
        min(cpu_seconds(lambda: fit_classifier(baseline, current)) for _ in range(REPEATS)),
        min(step() for _ in range(REPEATS)),
    )


def main() -> None:
    print("| Events a side | Fields | Change | Fit | LightGBM | Fit / LightGBM | Whole step |")
    print("| --- " * 7 + "|")
    for events, fields, change in (
        (50_000, 20, "none"),
        (50_000, 20, "spread"),
        (50_000, 20, "incident"),
        (500_000, 20, "incident"),
        (50_000, 200, "incident"),
    ):
        fit, peer, step = times(events, fields, change)
        cells = f"{fit:.2f} s | {peer:.2f} s | {fit / peer:.2f} | {step:.2f} s"
        print(f"| {events:,} | {fields} | {change} | {cells} |", flush=True)


if __name__ == "__main__":
    main()

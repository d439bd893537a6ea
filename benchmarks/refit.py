"""How much less work the stream's refit does than a library fit at each step, and what it costs."""

import time
from collections.abc import Callable

import numpy as np

from benchmarks.flights import flights
from benchmarks.streams import draw, random_incident, traffic
from monitor import Partition
from monitor.events.columns import Events
from monitor.events.tables import as_events
from monitor.partition.fit import fit_events
from monitor.partition.partition import UNIFORM
from monitor.partition.refit import Refitter
from monitor.partition.settings import PartitionSettings
from monitor.subgroups.bins import Binned, bin_events

BASELINE, WINDOW, STEP, STEPS = 50_000, 10_000, 2_000, 100
EVENTS = BASELINE + WINDOW + STEPS * STEP
LIBRARY_EVERY = 4
"""The library's fit keeps no state, so some of the steps stand for all."""
SETTINGS = PartitionSettings()


def planted() -> Events:
    rng = np.random.default_rng(0)
    incident = random_incident(rng, 2, surge=True)
    calm = (EVENTS - BASELINE - 5 * WINDOW) // 2
    parts = traffic(rng, BASELINE + calm), draw(rng, 5 * WINDOW, incident), traffic(rng, calm)
    return Events.concat(parts)


def real() -> Events:
    events = as_events(flights()[:EVENTS])
    return Events({f: c for f, c in events.columns.items() if f != "scheduled"}, len(events))


def measure(events: Events, fit: Callable[[Events, Events, Binned], Partition], every: int) -> str:
    """The gain is the mean of log w on the next step's events, less the log of its mean under P."""
    held_out = np.arange(BASELINE) % 10 == 0
    baseline, unseen = events.take(np.flatnonzero(~held_out)), events.take(np.flatnonzero(held_out))
    milliseconds, gains = [], []
    for step in range(0, STEPS, every):
        end = BASELINE + WINDOW + step * STEP
        window = events.take(slice(end - WINDOW, end))
        binned = bin_events(baseline, window)
        start = time.process_time()
        partition = fit(baseline, window, binned)
        milliseconds.append(1_000 * (time.process_time() - start))
        if step % LIBRARY_EVERY == 0:
            scores = partition.weights(events.take(slice(end, end + STEP)))
            gains.append(np.log(scores).mean() - np.log(partition.weights(unseen).mean()))
    times = np.mean(milliseconds), np.median(milliseconds), np.max(milliseconds)
    return " | ".join([*(f"{ms:.0f}" for ms in times), f"{np.mean(gains):.3f}"])


def stream() -> Callable[[Events, Events, Binned], Partition]:
    refitter, serving = Refitter(SETTINGS), UNIFORM

    def refit(baseline: Events, window: Events, binned: Binned) -> Partition:
        nonlocal serving
        serving = refitter.refit(serving, baseline, window, binned, (), STEP)
        return serving

    return refit


def library(baseline: Events, window: Events, binned: Binned) -> Partition:
    return fit_events(baseline, window, SETTINGS, (), binned)


def main() -> None:
    print("| Events | Fit | Mean ms | Median ms | Most ms | Nats gained on the next step |")
    print("| --- " * 6 + "|")
    for name, events in (("Planted", planted()), ("Flights", real())):
        print(f"| {name} | Stream | {measure(events, stream(), 1)} |")
        print(f"| {name} | Library | {measure(events, library, LIBRARY_EVERY)} |", flush=True)


if __name__ == "__main__":
    main()

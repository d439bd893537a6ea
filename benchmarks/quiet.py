"""How often streams in which nothing happens raise a finding or a violation."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.streams import CATEGORIES, Incident, draw, traffic
from monitor.engine.engine import Engine
from monitor.engine.records import Step
from monitor.engine.settings import EngineSettings
from monitor.events.columns import Events, Numbers
from monitor.events.conditions import Condition, parse_subgroup
from monitor.settings import DAY, HOUR

AUDITED: dict[str, Any] = {
    "subgroups": {
        "each": ["region", "status"],
        "declared": {"slow_eu": {"region": "eu", "latency_ms": {"gt": 200}}},
    }
}
MONDAY = 1_767_571_200  # 2026-01-05 00:00 UTC
WEEKEND = (
    Incident(parse_subgroup({"device": "web"}), 0.2),
    Incident(parse_subgroup({"region": "ap"}), 4.0),
)


def _engine(seed: int, **settings: Any) -> Engine:
    return Engine(EngineSettings.model_validate(AUDITED | settings | {"seed": seed}))


def unchanged(windows: int, seed: int = 0) -> Iterator[Step]:
    """Ten streams, so that young baselines are tried as well as old ones."""
    for stream in range(10):
        rng, engine = np.random.default_rng([seed, stream]), _engine(seed)
        engine.feed(traffic(rng, 50_000))
        for _ in range(windows // 10):
            yield from engine.feed(traffic(rng, 2_000)).steps


def weekly(weeks: int, season: str, seed: int = 0) -> Iterator[Step]:
    """Weekends have a third of the volume, and a very different mix."""
    rng = np.random.default_rng(seed)
    baseline = {"season": season, "warmup": "21d"}
    window = {"size": "6h", "step": "6h"}
    engine = _engine(seed, fields={"time": "ts"}, window=window, baseline=baseline)
    for start in range(0, weeks * 7 * DAY, 6 * HOUR):
        weekend = start // DAY % 7 >= 5
        events = (
            draw(rng, rng.poisson(1_000), *WEEKEND) if weekend else traffic(rng, rng.poisson(3_000))
        )
        times = MONDAY + start + np.sort(rng.uniform(0, 6 * HOUR, len(events)))
        yield from engine.feed(events, times).steps


def tiny_shift(events: int, window: int, seed: int = 0) -> Iterator[Step]:
    """After the warm-up, one field moves by 0.01 standard deviations."""
    rng = np.random.default_rng(seed)
    engine = _engine(
        seed,
        window={"size": window, "step": window, "max_events": window},
        baseline={"warmup": events, "size": max(window, 50_000), "mode": "frozen"},
    )
    for shift in (0.0, 0.01):
        for _ in range(events // window):
            columns = {**traffic(rng, window).columns, "x": Numbers(rng.normal(shift, 1, window))}
            yield from engine.feed(Events(columns, window)).steps


def restless(windows: int, seed: int = 0) -> Iterator[Step]:
    """In each window every endpoint, region and status is off by a random 35% or so."""
    rng, engine = (
        np.random.default_rng(seed),
        _engine(seed, window={"size": 10_000, "step": 10_000}),
    )
    for _ in range(windows + 5):
        events, chance = traffic(rng, 40_000), np.ones(40_000)
        for field in ("endpoint", "region", "status"):
            for name in CATEGORIES[field]:
                members = Condition(field, "in", (name,)).holds(events[field])
                chance[members] *= rng.lognormal(0, 0.35)
        rows = rng.choice(len(chance), 10_000, replace=False, p=chance / chance.sum())
        yield from engine.feed(events.take(rows)).steps


def sessions(windows: int, seed: int = 0) -> Iterator[Step]:
    """Users send bursts of like events, of Pareto(2.5) length, each within 3,000 events."""
    rng, engine = np.random.default_rng(seed), _engine(seed)
    size = 50_000 + 2_000 * windows
    lengths = (1 + 3 * rng.pareto(2.5, size)).astype(int)
    lengths = lengths[: np.searchsorted(lengths.cumsum(), size) + 1]
    users = np.repeat(np.arange(len(lengths)), lengths)
    users = users[np.argsort(lengths.cumsum()[users] + rng.uniform(0, 3_000, len(users)))][:size]
    of_user, of_event = traffic(rng, len(lengths)).take(users), traffic(rng, size)
    shared = {
        field: of_user[field] for field in ("region", "device", "plan", "endpoint", "age_days")
    }
    yield from engine.feed(Events({**of_event.columns, **shared}, size)).steps


def tally(steps: Iterator[Step]) -> tuple[int, int, int]:
    """Windows with a finding or a violation, alerts on volume, and all windows."""
    noisy = volume = total = 0
    for step in steps:
        total += 1
        noisy += bool(step.window.findings or any(a.violation for a in step.window.audits))
        volume += sum(a.labels["alertname"] == "VolumeShift" for a in step.alerts)
    return noisy, volume, total


def main() -> None:
    print("Quiet streams: windows with a finding or a violation\n")
    for title, steps in {
        "unchanged": unchanged(4_000),
        "weekday and weekend, season: week": weekly(55, "week"),
        "0.01 standard deviations, a million events in windows of 10,000": tiny_shift(10**6, 10**4),
        "0.01 standard deviations, a million events in one window": tiny_shift(10**6, 10**6),
        "restless: every share is off by about 35% in each window": restless(300),
        "sessions: heavy-tailed bursts of like events": sessions(500),
    }.items():
        noisy, volume, total = tally(steps)
        print(f"- {title}: {noisy} of {total:,}; VolumeShift records: {volume}", flush=True)


if __name__ == "__main__":
    main()

"""Seeded streams of ten mixed fields, and incidents to plant in them."""

from collections.abc import Callable
from dataclasses import dataclass

import msgspec
import numpy as np

from monitor.arrays import Floats, Mask
from monitor.events.columns import Categories, Column, Events, Numbers
from monitor.events.conditions import Condition, Conditions, select


def _zipf(count: int) -> Floats:
    weights = 1 / np.arange(1, count + 1)
    return weights / weights.sum()


CATEGORIES: dict[str, dict[str, float]] = {
    "region": {"us": 0.4, "eu": 0.25, "ap": 0.2, "sa": 0.1, "af": 0.05},
    "device": {"web": 0.5, "ios": 0.3, "android": 0.2},
    "status": {"200": 0.88, "404": 0.06, "301": 0.04, "500": 0.02},
    "plan": {"free": 0.7, "paid": 0.3},
    "endpoint": {f"/api/{i}": share for i, share in enumerate(_zipf(30).tolist())},
}
NUMBERS = ("latency_ms", "bytes", "cpu", "items", "age_days")


def traffic(rng: np.random.Generator, size: int) -> Events:
    """Independent events. Latency depends on the region, and the size on the latency."""
    columns: dict[str, Column] = {}
    for field, shares in CATEGORIES.items():
        codes = np.searchsorted(np.cumsum([*shares.values()])[:-1], rng.random(size))
        columns[field] = Categories(codes.astype(np.int32), tuple(shares))
    slowness = rng.normal(0.1 * columns["region"].as_categories().codes, 0.6)
    age = rng.exponential(200, size).round()
    numbers = (
        (80 * np.exp(slowness)).round(1),
        np.exp(rng.normal(7 + 0.5 * slowness, 1)).round(),
        rng.beta(2, 4, size).round(3),
        rng.poisson(4, size).astype(float),
        np.where(rng.random(size) < 0.05, np.nan, age),
    )
    columns.update(zip(NUMBERS, map(Numbers, numbers), strict=True))
    return Events(columns, size)


@dataclass(frozen=True)
class Incident:
    conditions: Conditions
    factor: float
    """How many times as likely its events are made."""


def draw(
    rng: np.random.Generator,
    size: int,
    *incidents: Incident,
    usual: Callable[[np.random.Generator, int], Events] = traffic,
) -> Events:
    """Usual events, reweighted by the incidents."""
    top = float(np.prod([max(1.0, incident.factor) for incident in incidents]))
    parts: list[Events] = []
    while sum(map(len, parts)) < size:
        events = usual(rng, size)
        chance = np.full(size, 1 / top)
        for incident in incidents:
            chance[select(incident.conditions, events)] *= incident.factor
        parts.append(events.take(rng.random(size) < chance))
    return Events.concat(parts).take(slice(size))


def random_incident(rng: np.random.Generator, conditions: int, surge: bool) -> Incident:
    """0.5% to 8% of events made 4 times as likely, or 2% to 8% made 10 times less."""
    sample = traffic(rng, 50_000)
    low, high = (0.005, 0.08) if surge else (0.02, 0.08)
    while True:
        fields = rng.choice([*CATEGORIES, *NUMBERS], conditions, replace=False).tolist()
        chosen = tuple(_random_condition(rng, field, sample, conditions) for field in fields)
        if low <= select(chosen, sample).mean() <= high:
            return Incident(chosen, 4.0 if surge else 0.1)


def _random_condition(rng: np.random.Generator, field: str, sample: Events, of: int) -> Condition:
    if field in CATEGORIES:
        values = rng.choice([*CATEGORIES[field]], 2, replace=False).tolist()
        several = len(CATEGORIES[field]) > 2 and rng.random() < 0.25
        return Condition(field, "in", tuple(values if several else values[:1]))
    share = rng.uniform(0.005, 0.08) if of == 1 else rng.uniform(0.03, 0.6)
    above = rng.random() < 0.5
    level = 1 - share if above else share
    threshold = float(np.nanquantile(sample[field].as_numbers().values, level))
    return Condition(field, "gt" if above else "le", threshold=threshold)


def jaccard(first: Mask, second: Mask) -> float:
    return float((first & second).sum() / max((first | second).sum(), 1))


def json_lines(events: Events) -> bytes:
    """The events as JSON Lines."""
    values = [
        np.array([*column.names, None], object)[column.codes].tolist()
        if isinstance(column, Categories)
        else column.values.tolist()
        for column in events.columns.values()
    ]
    rows = [dict(zip(events.columns, row, strict=True)) for row in zip(*values, strict=True)]
    return msgspec.json.Encoder().encode_lines(rows)

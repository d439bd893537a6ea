"""Seeded requests to a web service, with the habits that make real traffic hard to watch.

    python -m benchmarks.service_traffic [DAYS] > requests.jsonl

One request in a hundred fails, and nothing here deserves a page. `service_incidents` has the
things that do.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, fields

import msgspec
import numpy as np

from monitor.arrays import Floats, Ints, Mask, Rows
from monitor.events.columns import Categories, Events, Numbers

MINUTE, HOUR, DAY = 60, 3_600, 86_400
START = 1_767_571_200
"""Monday 5 January 2026, 00:00 UTC."""

HABITS = {
    "sessions": "people send runs of like requests, and retry those that fail",
    "rhythm": "each region has its own busy hours",
    "growth": "traffic grows by 3% a day, and by 8% in ap",
    "stuck clients": "twice a day, one client fails 50 to 300 times in ten minutes",
    "crawlers": "three times a day, a stranger sends 300 to 1,500 requests in half an hour",
    "nightly job": "1,500 slow exports at 02:00",
    "deploys": "the version and every pod's name change each day at 14:00",
    "autoscaling": "up to four more pods by day, under new names",
}

PEOPLE, TENANTS, STEADY_PODS = 5_000, 60, 4
REGIONS = ("us", "eu", "ap", "sa")
DEVICES = ("web", "ios", "android")
ENDPOINTS = (
    *("/home", "/search", "/item", "/cart", "/login", "/reviews", "/offers", "/checkout"),
    *("/orders", "/account", "/wishlist", "/stock", "/shipping", "/pay", "/returns", "/help"),
    *("/coupons", "/address", "/signup", "/logout", "/export"),
)
EXPORT = ENDPOINTS.index("/export")
SMALL_TENANT = TENANTS
"""Some two dozen light users, who send 0.2% of the requests."""
NIGHTLY_JOB = PEOPLE
"""Its user. The numbers above it are strangers."""

_FULL_SIZE = 100_000
"""Requests a day at which the bursts have the sizes in HABITS. They shrink with the traffic."""
_BUSIEST_HOUR = np.array([20, 13, 5, 18])
_DAILY_GROWTH = np.array([1.03, 1.03, 1.08, 1.03])
_MEAN_SESSION = 3.6
_MEDIAN_MS = np.array(
    [45, 120, 60, 85, 140, 70, 55, 180, 95, 50, 65, 30, 110, 210, 90, 35, 60, 45, 130, 25, 1_100]
)
_FAILURE_RATE = np.resize([0.014, 0.0065, 0.0065], len(ENDPOINTS))


@dataclass
class Requests:
    """Requests whose fate is still open, so that an incident can change it. One entry for each."""

    time: Floats
    user: Ints
    tenant: Ints
    region: Ints
    device: Ints
    endpoint: Ints
    release: Ints
    host: Ints
    latency: Floats
    failure_rate: Floats
    luck: Floats
    """Uniform from 0 to 1. It is drawn first, so an incident changes no request that it spares."""
    retries: Ints
    """How often it is sent again, should it fail."""
    not_found: Mask

    def take(self, rows: Rows) -> Requests:
        return Requests(*(getattr(self, field.name)[rows] for field in fields(self)))


@dataclass(frozen=True)
class Traffic:
    """Events in order of time."""

    events: Events
    times: Floats

    def take(self, rows: Rows) -> Traffic:
        return Traffic(self.events.take(rows), self.times[rows])

    def batches(self, size: int = 10_000) -> Iterator[Traffic]:
        return (self.take(slice(at, at + size)) for at in range(0, len(self.times), size))

    def json_lines(self) -> bytes:
        """The events as a service would log them, with the time in `ts`."""
        return b"".join(map(_json_lines, self.batches()))


def traffic(
    seed: int = 0,
    days: float = 10,
    per_day: int = _FULL_SIZE,
    habits: Collection[str] = tuple(HABITS),
    change: Callable[[Requests], Requests] | None = None,
) -> Traffic:
    """About `per_day` events a day from START. `change` is an incident's chance to strike."""
    if unknown := set(habits) - set(HABITS):
        raise ValueError(f"no such habit: {', '.join(sorted(unknown))}")
    requests = _requests(np.random.default_rng(seed), days, per_day, habits)
    return _served(change(requests) if change else requests)


def _zipf(count: int, power: float = 1.0, first: int = 1) -> Floats:
    weights = np.arange(first, first + count) ** -power
    return weights / weights.sum()


def _requests(
    rng: np.random.Generator, days: float, per_day: int, habits: Collection[str]
) -> Requests:
    activity = _zipf(PEOPLE, 0.8, first=10)
    everyone = PEOPLE + 1 + 3 * int(np.ceil(days))
    regions = rng.choice(len(REGIONS), everyone, p=[0.4, 0.3, 0.2, 0.1])
    devices = rng.choice(len(DEVICES), everyone, p=[0.5, 0.3, 0.2])
    tenants = rng.choice(TENANTS, everyone, p=_zipf(TENANTS))
    light = rng.permutation(np.arange(2 * PEOPLE // 5, PEOPLE))
    tenants[light[activity[light].cumsum() < 0.002]] = SMALL_TENANT

    parts = [_people(rng, days, per_day, habits, activity, regions)]
    parts += _machines(rng, days, per_day / _FULL_SIZE, habits)
    time, user, endpoint, stuck = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(time)[: np.count_nonzero(time < days * DAY)]
    time, user, endpoint, stuck = time[order], user[order], endpoint[order], stuck[order]

    size = len(time)
    failure_rate = np.where(tenants[user] == SMALL_TENANT, 0.02, _FAILURE_RATE[endpoint])
    retries = np.minimum(rng.geometric(0.5, size) - 1, 3) * ("sessions" in habits)
    return Requests(
        START + time,
        user,
        tenants[user],
        regions[user],
        devices[user],
        endpoint,
        *_pods(rng, time, habits),
        latency=_MEDIAN_MS[endpoint] * rng.lognormal(0.15 * regions[user], 0.5),
        failure_rate=np.where(stuck, 1.0, failure_rate),
        luck=rng.random(size),
        retries=np.where(stuck, 0, retries),
        not_found=rng.random(size) < np.where(user > NIGHTLY_JOB, 0.3, 0.03),
    )


_Calls = tuple[Floats, Ints, Ints, Mask]
"""Seconds from START, the user, the endpoint, and whether the client is stuck."""


def _people(
    rng: np.random.Generator,
    days: float,
    per_day: int,
    habits: Collection[str],
    activity: Floats,
    regions: Ints,
) -> _Calls:
    """Visits arrive as a Poisson process, thinned to each region's rate at that moment."""
    peak = 1.8 * _DAILY_GROWTH.max() ** (days / 2)
    visits = days * per_day / (_MEAN_SESSION if "sessions" in habits else 1)
    time = rng.uniform(0, days * DAY, rng.poisson(visits * peak))
    user = rng.choice(PEOPLE, len(time), p=activity)
    rate = np.ones(len(time))
    if "rhythm" in habits:
        rate += 0.8 * np.cos(2 * np.pi * (time / HOUR - _BUSIEST_HOUR[regions[user]]) / 24)
    if "growth" in habits:
        rate *= _DAILY_GROWTH[regions[user]] ** (time / DAY - days / 2)
    kept = rng.uniform(0, peak, len(time)) < rate
    time, user = time[kept], user[kept]
    endpoint = rng.choice(EXPORT, len(time), p=_zipf(EXPORT))
    if "sessions" in habits:
        length = np.minimum(1 + 3 * rng.pareto(2, len(time)), 500).astype(int)
        time, user, favourite = (column.repeat(length) for column in (time, user, endpoint))
        elapsed = rng.exponential(10, len(time)).cumsum()
        time += elapsed - elapsed[length.cumsum() - length].repeat(length)
        another = rng.choice(EXPORT, len(time), p=_zipf(EXPORT))
        endpoint = np.where(rng.random(len(time)) < 0.6, favourite, another)
    return time, user, endpoint, np.zeros(len(time), bool)


def _machines(
    rng: np.random.Generator, days: float, scale: float, habits: Collection[str]
) -> Iterator[_Calls]:
    def burst(start: float, span: int, size: int, user: int, endpoint: int, stuck: bool) -> _Calls:
        time = start + rng.uniform(0, span, round(size * scale))
        return time, *(np.full(len(time), value) for value in (user, endpoint, stuck))

    for day in range(int(np.ceil(days))):
        for start in DAY * (day + rng.random(2 * ("stuck clients" in habits))):
            size, user, endpoint = rng.integers([50, 0, 0], [300, PEOPLE, EXPORT])
            yield burst(start, 10 * MINUTE, size, user, endpoint, stuck=True)
        for nth, start in enumerate(DAY * (day + rng.random(3 * ("crawlers" in habits))), 1):
            size, endpoint = rng.integers([300, 0], [1_500, EXPORT])
            stranger = NIGHTLY_JOB + 3 * day + nth
            yield burst(start, 30 * MINUTE, size, stranger, endpoint, stuck=False)
        if "nightly job" in habits:
            yield burst(day * DAY + 2 * HOUR, 15 * MINUTE, 1_500, NIGHTLY_JOB, EXPORT, stuck=False)


def _pods(rng: np.random.Generator, time: Floats, habits: Collection[str]) -> tuple[Ints, Ints]:
    """The release and the host that serve each request. A deploy rolls out over half an hour."""
    reached = time - 14 * HOUR - rng.uniform(0, 30 * MINUTE, len(time))
    release = (reached // DAY + 1).astype(int) * ("deploys" in habits)
    hosts = np.full(len(time), STEADY_PODS)
    if "autoscaling" in habits:
        hosts += np.rint(2 + 2.4 * np.cos(2 * np.pi * (time / HOUR - 16) / 24)).astype(int)
    host = rng.integers(hosts)
    return release, np.where(host < STEADY_PODS, host, host + 4 * (time // DAY).astype(int))


def _served(requests: Requests) -> Traffic:
    """Decide which requests fail, and add their retries two seconds apart."""
    rate, tries = np.minimum(requests.failure_rate, 1), 1 + requests.retries.mean()
    failed = requests.luck < rate / (tries - (tries - 1) * rate)  # `rate` counts the retries too
    sent = 1 + failed * requests.retries
    rows = np.arange(len(sent)).repeat(sent)
    times = requests.time[rows] + 2 * (np.arange(len(rows)) - (sent.cumsum() - sent)[rows])
    order = np.argsort(times, kind="stable")
    served, failed = requests.take(rows[order]), failed[rows[order]]
    columns = {
        "user": _named(served.user, "u{}".format),
        "tenant": _named(served.tenant, lambda n: "small" if n == SMALL_TENANT else f"t{n}"),
        "region": _named(served.region, REGIONS.__getitem__),
        "device": _named(served.device, DEVICES.__getitem__),
        "endpoint": _named(served.endpoint, ENDPOINTS.__getitem__),
        "version": _named(served.release, "v1.{}".format),
        "pod": _named(
            served.release * 1_000 + served.host, lambda n: "api-r{}-h{}".format(*divmod(n, 1_000))
        ),
        "latency_ms": Numbers(served.latency.round(1)),
        "status": Numbers(np.select([failed, served.not_found], [500.0, 404.0], 200.0)),
    }
    return Traffic(Events(columns, len(rows)), times[order].round(3))


def _named(numbers: Ints, name: Callable[[int], str]) -> Categories:
    used = np.bincount(numbers) > 0
    codes = (used.cumsum() - 1).astype(np.int32)[numbers]
    return Categories(codes, tuple(map(name, np.flatnonzero(used).tolist())))


def _json_lines(batch: Traffic) -> bytes:
    columns = {"ts": batch.times.tolist()}
    for field, column in batch.events.columns.items():
        if isinstance(column, Categories):
            columns[field] = np.array(column.names, object)[column.codes].tolist()
        else:
            columns[field] = column.values.astype(int if field == "status" else float).tolist()
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    return msgspec.json.Encoder().encode_lines(rows)


if __name__ == "__main__":
    sys.stdout.buffer.write(traffic(days=float(sys.argv[1]) if sys.argv[1:] else 10).json_lines())

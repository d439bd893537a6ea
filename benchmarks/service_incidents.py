"""What goes wrong in `service_traffic`, and the pages that each case deserves."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from benchmarks.service_traffic import (
    DAY,
    ENDPOINTS,
    HOUR,
    NIGHTLY_JOB,
    REGIONS,
    SMALL_TENANT,
    START,
    Requests,
)
from monitor.arrays import Floats, Mask

ONSET = START + 8 * DAY + 9 * HOUR
"""09:00 on the ninth day, which leaves a week to learn from."""
FLOODER = NIGHTLY_JOB + 4_999
CART, ACCOUNT = ENDPOINTS.index("/cart"), ENDPOINTS.index("/account")

Strike = Callable[[Requests, Floats], Requests]
"""Changes the requests, given each one's time in hours from the onset."""


@dataclass(frozen=True)
class Due:
    """A page that an incident deserves."""

    about: str
    """'errors', 'latency' or 'traffic'."""
    place: str = "all"
    """A pattern for the subgroup that it should name."""
    since: float = 0
    until: float = 6
    """The hours from the onset between which the harm lasts."""


@dataclass(frozen=True)
class Incident:
    story: str
    strike: Strike
    due: tuple[Due, ...] = ()

    def at(self, onset: float = ONSET) -> Callable[[Requests], Requests]:
        """The `change` that `service_traffic.traffic` takes."""
        return lambda requests: self.strike(requests, (requests.time - onset) / HOUR)


def _during(hours: Floats, length: float = 6) -> Mask:
    return (hours >= 0) & (hours < length)


def _failing(requests: Requests, struck: Mask, rate: float) -> Requests:
    requests.failure_rate[struck] = np.maximum(requests.failure_rate[struck], rate)
    return requests


def _failing_more(requests: Requests, factor: Floats) -> Requests:
    requests.failure_rate *= np.where(requests.failure_rate < 1, factor, 1)
    return requests


def _slowed(requests: Requests, struck: Mask, factor: float) -> Requests:
    requests.latency[struck] *= factor
    return requests


def _broken_cart(requests: Requests, when: Mask) -> Requests:
    return _failing(requests, when & (requests.endpoint == CART), 0.25)


def _two_at_once(requests: Requests, hours: Floats) -> Requests:
    slow = _during(hours) & (requests.region == REGIONS.index("ap"))
    return _slowed(_broken_cart(requests, _during(hours)), slow, 2.5)


def _bad_deploy(requests: Requests, hours: Floats) -> Requests:
    following = requests.release[hours < 0].max() + 1
    return _failing(requests, requests.release == following, 0.05)


def _flood(requests: Requests, hours: Floats) -> Requests:
    """Each request of that hour is copied five times, as if by one stranger."""
    copied = np.flatnonzero(_during(hours, 1)).repeat(5)
    flooded = requests.take(np.concatenate([np.arange(len(hours)), copied]))
    copies = slice(len(hours), None)
    flooded.user[copies] = FLOODER
    flooded.luck[copies] = np.random.default_rng(len(copied)).random(len(copied))
    for column in (flooded.tenant, flooded.region, flooded.device):
        column[copies] = column[copied[0]]
    return flooded


def _change_of_mix(requests: Requests, hours: Floats) -> Requests:
    drawn = _during(hours) & (np.arange(len(hours)) % 5 == 0)
    there = requests.endpoint == ACCOUNT
    requests.latency[drawn] = np.resize(requests.latency[there], drawn.sum())
    requests.endpoint[drawn] = ACCOUNT
    return _failing(requests, there | drawn, 0.15)


def restless(requests: Requests) -> Requests:
    """A healthy service whose error rate is off by about a quarter, anew in each hour."""
    hour = ((requests.time - START) // HOUR).astype(int)
    swings = np.random.default_rng(len(hour)).lognormal(-(0.25**2) / 2, 0.25, hour.max() + 1)
    return _failing_more(requests, swings[hour])


_CART_FAILS = Due("errors", "endpoint=/cart")

INCIDENTS = {
    "broken_endpoint": Incident(
        "/cart fails 25% of requests",
        lambda r, h: _broken_cart(r, _during(h)),
        (_CART_FAILS,),
    ),
    "errors_up": Incident(
        "Errors go from 1% to 1.8% everywhere",
        lambda r, h: _failing_more(r, np.where(_during(h), 1.8, 1)),
        (Due("errors"),),
    ),
    "small_tenant": Incident(
        "A tenant with 0.2% of the traffic goes from 2% to 30% errors for a day",
        lambda r, h: _failing(r, _during(h, 24) & (r.tenant == SMALL_TENANT), 0.3),
        (Due("errors", "tenant=small", until=24),),
    ),
    "slow_endpoint": Incident(
        "/cart is 30% slower",
        lambda r, h: _slowed(r, _during(h) & (r.endpoint == CART), 1.3),
        (Due("slow", "endpoint=/cart"),),
    ),
    "two_at_once": Incident(
        "/cart fails, and one region is 2.5 times as slow",
        _two_at_once,
        (_CART_FAILS, Due("slow", "region=ap")),
    ),
    "again_next_day": Incident(
        "/cart fails, and again the next day",
        lambda r, h: _broken_cart(r, _during(h) | _during(h - 24)),
        (_CART_FAILS, Due("errors", "endpoint=/cart", since=24, until=30)),
    ),
    "also_in_warmup": Incident(
        "/cart fails, as it did once three days before",
        lambda r, h: _broken_cart(r, _during(h) | _during(h + 78)),
        (_CART_FAILS,),
    ),
    "bad_deploy": Incident(
        "A release fails 5% of requests",
        _bad_deploy,
        (Due("errors", r"version=v1\.9|pod=api-r9-.*", since=5, until=29),),
    ),
    "never_fixed": Incident(
        "/cart fails, and is never fixed",
        lambda r, h: _broken_cart(r, h >= 0),
        (Due("errors", "endpoint=/cart", until=np.inf),),
    ),
    "slow_creep": Incident(
        "Errors grow by 15% a day",
        lambda r, h: _failing_more(r, 1.15 ** (np.maximum(h, 0) / 24)),
        (Due("errors", until=np.inf),),
    ),
    "region_gone": Incident(
        "A region with 10% of the users sends nothing",
        lambda r, h: r.take(~(_during(h) & (r.region == REGIONS.index("sa")))),
        (Due("traffic", "region=sa"),),
    ),
    "flood": Incident(
        "For an hour, one stranger sends five times as much as everyone else",
        _flood,
        (Due("traffic", f"user=u{FLOODER}", until=1),),
    ),
    "errors_fixed": Incident(
        "Errors fall from 1% to 0.1% for good",
        lambda r, h: _failing_more(r, np.where(h >= 0, 0.1, 1)),
    ),
    "faster": Incident(
        "Everything is twice as fast for good",
        lambda r, h: _slowed(r, h >= 0, 0.5),
    ),
    "change_of_mix": Incident(
        "An endpoint that always fails 15% of requests gets a fifth of the traffic",
        _change_of_mix,
    ),
}
"""Each lasts six hours unless its story says otherwise."""

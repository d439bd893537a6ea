"""What a user would write instead: fixed limits on each endpoint's error rate and mean latency."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from benchmarks.paging import Page
from benchmarks.service_traffic import DAY, MINUTE, START, Traffic
from monitor.arrays import Floats, Mask

TUNING_DAYS = 7
FEWEST_REQUESTS = 20
"""An endpoint with fewer in the window is not judged."""
KEEP_FIRING = 30
"""Minutes, as Prometheus's `keep_firing_for`. It stops an alert from flapping."""


@dataclass(frozen=True)
class Rules:
    """Alerting rules for each endpoint and for the whole service, evaluated every minute."""

    window: int
    """Minutes, as in `rate(...[5m])`."""
    hold: int
    """Minutes, as in `for: 10m`."""
    headroom: float | None
    """Each limit is this many times the highest that would have fired in the first week. With
    None, the limits are 5% errors and twice the usual latency."""
    least_errors: float = 0.0
    """No endpoint's limit is lower, since a week says little about the quiet ones."""

    def pages(self, traffic: Traffic) -> list[Page]:
        """Alerts on one outcome that overlap are one page, as Alertmanager would group them."""
        endpoint = traffic.events["endpoint"].as_categories()
        places = [*(f"endpoint={name}" for name in endpoint.names), "all"]
        outcomes = {
            "errors": traffic.events["status"].as_numbers().values >= 500,
            "slow": traffic.events["latency_ms"].as_numbers().values,
        }
        requests = self._sums(traffic, np.ones(len(traffic.times)))
        pages: list[Page] = []
        for about, values in outcomes.items():
            level = self._sums(traffic, values) / np.maximum(requests, 1)
            level[requests < FEWEST_REQUESTS] = 0
            held = _trailing(level, self.hold + 1).min(axis=-1)
            firing = held > self._limits(about, level, held)[:, None]
            for start, end in _spells(firing.any(axis=0)):
                place = places[firing[:, start].argmax()]
                pages.append(Page(about, place, *(START + (m + 1) * MINUTE for m in (start, end))))
        return sorted(pages, key=lambda page: page.start)

    def _sums(self, traffic: Traffic, values: Floats | Mask) -> Floats:
        """Over the window that ends with each minute: a row for each endpoint, and one for all."""
        endpoint = traffic.events["endpoint"].as_categories()
        minute = ((traffic.times - START) // MINUTE).astype(int)
        sums = np.zeros((len(endpoint.names) + 1, minute[-1] + 1))
        np.add.at(sums, (endpoint.codes, minute), values)
        sums[-1] = sums.sum(axis=0)
        return _trailing(sums, self.window).sum(axis=-1)

    def _limits(self, about: str, level: Floats, held: Floats) -> Floats:
        """An endpoint that was too quiet to tune on gets the untuned limit."""
        week = slice(TUNING_DAYS * DAY // MINUTE)
        if about == "errors":
            untuned = np.full(len(level), 0.05)
        else:
            untuned = 2 * np.ma.masked_equal(level[:, week], 0).mean(axis=1).filled(np.inf)
        if self.headroom is None:
            return untuned
        highest = held[:, week].max(axis=1)
        limits = np.where(highest > 0, self.headroom * highest, untuned)
        if about == "errors":
            limits[:-1] = np.maximum(limits[:-1], self.least_errors)
        return limits


def _trailing(series: Floats | Mask, minutes: int) -> Floats:
    """Each minute's value with those just before it, along a new last axis."""
    padding = [(0, 0)] * (series.ndim - 1) + [(minutes - 1, 0)]
    return sliding_window_view(np.pad(series, padding), minutes, axis=-1)


def _spells(firing: Mask) -> Iterator[tuple[int, int]]:
    kept = _trailing(firing, KEEP_FIRING + 1).any(axis=-1)
    edges = np.flatnonzero(np.diff(kept, prepend=False, append=False)).tolist()
    return zip(edges[::2], edges[1::2], strict=True)


RULES = {
    "5% or twice as slow, for 10m": Rules(window=5, hold=10, headroom=None),
    "Tuned, for 30m": Rules(window=15, hold=30, headroom=1.25, least_errors=0.1),
    "Tuned, for 45m": Rules(window=30, hold=45, headroom=1.1, least_errors=0.1),
}
"""The tuned ones are the best of 16 settings that were tried on seed 0. Each holds for longer than
a stuck client stays in its window."""

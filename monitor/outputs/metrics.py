"""The current value of every series. A collector of our own lets series disappear."""

import threading
import time
from collections.abc import Iterator, Mapping
from typing import TypeAlias

import numpy as np
from prometheus_client import CollectorRegistry, ProcessCollector, core, generate_latest
from prometheus_client.utils import floatToGoString

from monitor.arrays import Floats, Ints
from monitor.outputs.catalog import METRICS, Metric
from monitor.outputs.text import printable

Series: TypeAlias = Mapping[tuple[str, ...], float]
"""Values, by the values of the metric's labels."""

SCORE_BUCKETS = np.array([0.01, 0.1, 0.25, 0.5, 0.8, 1.25, 2, 4, 10, 100, np.inf])
"""Scores are ratios, so the buckets mirror each other around 1."""


class Metrics:
    """Any thread may write. A scrape holds the lock only while it copies the values."""

    def __init__(self, name: str) -> None:
        self._name = printable(name)
        self._lock = threading.Lock()
        self._series: dict[Metric, dict[tuple[str, ...], float]] = {
            metric: {(): 0} if metric.kind == "counter" and not metric.labels else {}
            for metric in METRICS
        }
        self._moments: dict[Metric, float] = {}
        self._score_counts = np.zeros(len(SCORE_BUCKETS))
        self._score_sum = 0.0
        self._registry = CollectorRegistry()
        self._registry.register(self)
        ProcessCollector(registry=self._registry)

    def add(self, metric: Metric, amount: float = 1, *labels: str) -> None:
        with self._lock:
            series = self._series[metric]
            series[labels] = series.get(labels, 0) + amount

    def set(self, metric: Metric, value: float | None, *labels: str) -> None:
        """None removes the series."""
        with self._lock:
            if value is None:
                self._series[metric].pop(labels, None)
            else:
                self._series[metric][labels] = value

    def replace(self, families: Mapping[Metric, Series]) -> None:
        """Swap all the series of these metrics at once, so that no scrape sees half a step."""
        with self._lock:
            self._series.update({metric: dict(series) for metric, series in families.items()})

    def count_from(self, metric: Metric, moment: float) -> None:
        """Export the seconds since `moment`. They keep rising even if the main loop is stuck."""
        with self._lock:
            self._moments[metric] = moment

    def forget_gauges(self) -> None:
        with self._lock:
            self._series.update({metric: {} for metric in METRICS if metric.kind == "gauge"})
            self._moments.clear()

    def observe_scores(self, weights: Floats, states: Ints) -> None:
        counts = np.bincount(states, minlength=len(weights))
        buckets = np.bincount(SCORE_BUCKETS.searchsorted(weights), counts, len(SCORE_BUCKETS))
        with self._lock:
            self._score_counts += buckets
            self._score_sum += float(counts @ weights)

    def exposition(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[core.Metric]:
        with self._lock:
            values = {metric: dict(series) for metric, series in self._series.items()}
            for metric, moment in self._moments.items():
                values[metric] = {(): max(0.0, time.time() - moment)}
            score_counts, score_sum = self._score_counts.cumsum().tolist(), self._score_sum
        for metric, series in values.items():
            names = ["monitor", *metric.labels]
            if metric.kind == "histogram":
                histogram = core.HistogramMetricFamily(metric.name, metric.help, labels=names)
                buckets = zip(map(floatToGoString, SCORE_BUCKETS), score_counts, strict=True)
                histogram.add_metric([self._name], list(buckets), score_sum)
                yield histogram
                continue
            kind = core.CounterMetricFamily if metric.kind == "counter" else core.GaugeMetricFamily
            family = kind(metric.name, metric.help, labels=names)
            # Two texts can look alike once printable, and a repeated series would fail the scrape.
            shown = {tuple(map(printable, labels)): value for labels, value in series.items()}
            for labels, value in shown.items():
                family.add_metric([self._name, *labels], value)
            yield family

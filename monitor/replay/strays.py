"""A few events whose dates are far from all the others, as from a clock that was not yet set."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from monitor.arrays import Floats
from monitor.events.batch import Batch
from monitor.settings import DAY

MOST_STRAYS, STRAY_SHARE = 1_000, 0.02
"""At each end of the stream."""
GAP_SHARE = 0.25
"""A gap of over a day, and over this share of the time that the others cover, sets strays apart."""


class Extremes:
    """The earliest and the latest times of a stream."""

    def __init__(self) -> None:
        self._count = 0
        self._earliest: Floats = np.empty(0)
        self._latest: Floats = np.empty(0)

    def watch(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        for batch in batches:
            if batch.times is not None:
                self._count += len(batch.times)
                times, kept = np.sort(batch.times, kind="stable"), MOST_STRAYS + 1
                self._earliest = np.sort(np.append(self._earliest, times[:kept]))[:kept]
                self._latest = np.sort(np.append(self._latest, times[-kept:]))[-kept:]
            yield batch

    @property
    def strays(self) -> int:
        first, last = self._span()
        return int(np.count_nonzero(self._earliest < first) + np.count_nonzero(self._latest > last))

    def drawn_in(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        """Give each stray the time of the nearest other event. All must have been watched."""
        for batch in batches:
            times = None if batch.times is None else np.clip(batch.times, *self._span())
            yield replace(batch, times=times)

    def _span(self) -> tuple[float, float]:
        few = min(MOST_STRAYS, int(STRAY_SHARE * self._count))
        if not few:
            return -np.inf, np.inf
        outwards, onwards = self._earliest[few::-1], self._latest[-few - 1 :]
        gap = max(DAY, GAP_SHARE * (onwards[0] - outwards[0]))
        return _before_gap(outwards, gap), _before_gap(onwards, gap)


def _before_gap(times: Floats, gap: float) -> float:
    wide = np.flatnonzero(np.abs(np.diff(times)) > gap)
    return float(times[wide[0] if len(wide) else -1])

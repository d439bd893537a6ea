"""The events of one step: all of them up to a cap, a uniform sample beyond it."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from monitor.arrays import Ints, Snapshot
from monitor.engine.samples.sample import Sample, key_limit

_MOST_PARTS = 64


@dataclass(eq=False)
class Pane:
    """Holds the events whose key is below `limit`. The counts are exact."""

    cap: int
    count: int = 0
    """Events of the stream, which is more than were fed where each stands for several."""
    first_seq: int | None = None
    last_seq: int | None = None
    limit: float = 1.0
    end_seq: int = 0
    end: float | None = None
    """Where in the stream, and when, the pane closed."""
    _parts: list[Sample] = field(default_factory=list)

    def add(self, sample: Sample, counts: Ints | None = None) -> None:
        if not len(sample):
            return
        self.count += len(sample) if counts is None else int(counts.sum())
        first, last = int(sample.seq.min()), int(sample.seq.max())
        self.first_seq = first if self.first_seq is None else min(first, self.first_seq)
        self.last_seq = last if self.last_seq is None else max(last, self.last_seq)
        self._parts.append(sample if self.limit == 1 else sample.take(sample.key < self.limit))
        if len(self._parts) > _MOST_PARTS or sum(map(len, self._parts)) > 1.5 * self.cap:
            self.thin(1.0)

    @property
    def sample(self) -> Sample:
        """The events kept, in the order of their arrival."""
        if len(self._parts) != 1 or len(self._parts[0]) > self.cap:
            self.thin(1.0)
        return self._parts[0]

    @sample.setter
    def sample(self, sample: Sample) -> None:
        self._parts = [sample]

    def thin(self, limit: float) -> None:
        """Keep the keys below `limit`, and no more than the cap."""
        sample = Sample.concat(self._parts)
        self.limit = min(self.limit, limit, key_limit(sample.key, self.cap))
        if np.any(np.diff(sample.seq) < 0):
            sample = sample.take(np.argsort(sample.seq))
        self._parts = [sample.take(sample.key < self.limit)]

    def snapshot(self) -> Snapshot:
        sample = self.sample.snapshot()  # first, since thinning may lower the limit
        return {k: v for k, v in vars(self).items() if k not in ("cap", "_parts")} | {
            "sample": sample
        }

    @staticmethod
    def restore(saved: Snapshot, cap: int) -> Pane:
        tally = {key: value for key, value in saved.items() if key != "sample"}
        return Pane(cap, **tally, _parts=[Sample.restore(saved["sample"])])

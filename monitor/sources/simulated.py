"""The simulated source: made-up traffic, paced by the clock."""

import time

import numpy as np

from monitor.arrays import Snapshot
from monitor.events.batch import Batch
from monitor.formats.decoding import Decoder
from monitor.sources.base import Source
from monitor.sources.settings import SimulatedSourceSettings
from monitor.sources.traffic import BLOCK, draw_block

PULSE = 0.05
"""Seconds of events that gather into one batch."""
MOST_BLOCKS_AT_ONCE = 10


class SimulatedSource(Source):
    """If `fields.time` is set, events carry the moment when they fell due under that name."""

    def __init__(self, settings: SimulatedSourceSettings, decoder: Decoder, seed: int) -> None:
        self._settings = settings
        self._decoder = decoder
        self._seed = seed
        self._next = self._first = 0
        self._started = self._started_at = 0.0

    def open(self, position: Snapshot | None) -> None:
        self._next = self._first = int(position["events"]) if position else 0
        self._started, self._started_at = time.monotonic(), time.time()

    def read(self, timeout: float) -> Batch | None:
        rate, last = self._settings.rate, self._settings.events
        if last is not None and self._next >= last:
            return None
        most = MOST_BLOCKS_AT_ONCE * BLOCK
        short = min(max(1.0, PULSE * rate), most) - self._waiting()
        time.sleep(min(timeout, max(0.0, short / rate)))
        stop = self._next + int(min(self._waiting(), most))
        start, self._next = self._next, stop if last is None else min(stop, last)
        return self._events(start, self._next) if self._next > start else Batch()

    def position(self) -> Snapshot:
        return {"events": self._next}

    def _waiting(self) -> float:
        return self._first + (time.monotonic() - self._started) * self._settings.rate - self._next

    def _events(self, start: int, stop: int) -> Batch:
        blocks = [draw_block(self._seed, n) for n in range(start // BLOCK, (stop - 1) // BLOCK + 1)]
        rows = slice(start % BLOCK, start % BLOCK + stop - start)
        table = {name: np.concatenate([b[name] for b in blocks])[rows] for name in blocks[0]}
        if field := self._decoder.fields.time:
            elapsed = (np.arange(start, stop) - self._first) / self._settings.rate
            table[field] = self._started_at + elapsed
        return self._decoder.decode_table(table, stop - start)

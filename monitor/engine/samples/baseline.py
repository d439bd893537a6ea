"""The baseline reservoir P: a bounded sample that remembers which block each event came from."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from functools import cached_property

import numpy as np

from monitor.arrays import Floats, Ints, Mask, Snapshot
from monitor.detection.history import History
from monitor.engine.samples.pane import Pane
from monitor.engine.samples.sample import EMPTY, Sample, key_limit
from monitor.engine.settings import EngineSettings
from monitor.engine.time.calendar import Calendar
from monitor.events.schema import FieldUse
from monitor.settings import HOUR, Span

_MOST_BLOCKS = 100
_SEASONAL_BLOCK_EVENTS = 150
"""Thinner blocks say little of how a window varies, so past this whole blocks are dropped."""
_EXPIRED_AT_ONCE = 2
"""After a gap longer than the horizon the old baseline fades, where it would otherwise vanish."""
_MOST_HELD = 0.9
_FEWEST_BLOCKS = 4
_FEWEST_TURNS = 3


@dataclass
class Block:
    """A window's worth of the stream, of which `kept` events are in the reservoir."""

    kept: int
    end_seq: int
    end: float | None
    held: bool = False
    """Whether it is kept out of P, because a shift was firing."""

    def age(self, end_seq: int, end: float | None, unit: Span) -> float:
        if unit.timed:
            return 0.0 if end is None or self.end is None else abs(end - self.end)
        return end_seq - self.end_seq


class Baseline:
    def __init__(self, settings: EngineSettings, calendar: Calendar) -> None:
        self._settings, self._calendar = settings, calendar
        self._capacity = settings.baseline.capacity
        self.sample = EMPTY
        """Sorted by block."""
        self._blocks: list[Block] = []
        self._forming: list[Pane] = []
        self._formed_until: Block | None = None

    def admit(self, pane: Pane) -> None:
        """Take in a pane. Its events join P once a window's worth of panes has gathered."""
        size, step = self._settings.window.size, self._settings.window.stride
        if self._formed_until is None:
            began = pane.end - step.amount if step.timed and pane.end is not None else pane.end
            self._formed_until = Block(0, pane.first_seq or 0, began)
        self._forming.append(pane)
        slack = step.amount / 2 if step.timed and size.timed else 0  # a day may have 23 hours
        gathered = sum(len(pane.sample) for pane in self._forming)
        if self._formed_until.age(pane.end_seq, pane.end, size) + slack >= size.amount:
            self.seal()
        elif gathered > self._capacity or len(self._forming) > _MOST_BLOCKS:
            self._forming = [self._pooled()]

    def seal(self) -> None:
        """Make a block of the panes that have gathered."""
        if not self._forming:
            return
        pane, self._forming = self._pooled(), []
        self._formed_until = Block(len(pane.sample), pane.end_seq, pane.end, pane.held)
        if len(pane.sample):
            for block in self._blocks:  # those from a file grow old from the stream's start
                block.end = pane.end if block.end is None else block.end
            self._blocks.append(Block(**asdict(self._formed_until)))
            self._rebuild(Sample.concat([self.sample, pane.sample]), self._forgotten())

    def load(self, sample: Sample, block_ids: Ints) -> None:
        """Start from the events of a file."""
        kept = np.unique(block_ids, return_counts=True)[1]
        self._blocks = [Block(int(count), 0, None) for count in kept]
        self._rebuild(sample.without_origins().take(np.argsort(block_ids, kind="stable")), set())

    def conform(self, fields: Iterable[FieldUse]) -> None:
        for pane in self._forming:
            pane.sample = pane.sample.conformed(fields)
        self._rebuild(self.sample.conformed(fields), set())

    def calm_since(self, seq: int) -> Sample:
        """The part of P that `forget_before` would leave."""
        return self.sample.take(~(self._older_than(seq) | self._held)[self._block_of])

    def forget_before(self, seq: int) -> None:
        """Drop the blocks that hold events from before this one."""
        self._rebuild(self.sample, set(np.flatnonzero(self._older_than(seq)).tolist()))

    def _older_than(self, seq: int) -> Mask:
        older = np.array([block.end_seq <= seq for block in self._blocks], bool)
        older[self._block_of[self.sample.seq < seq]] = True
        return older

    def release(self, since_seq: int) -> None:
        """Let what was held since this event count as normal."""
        for part in (*self._blocks, *self._forming):
            assert isinstance(part, Block | Pane)
            part.held &= part.end_seq < since_seq
        self._rebuild(self.sample, set())

    def history(self, start: float | None, end: float | None) -> History:
        """The part of the baseline that a window over this time is compared with."""
        cycle = self._settings.baseline.cycle
        if not cycle or start is None or end is None or not len(self.sample):
            return self._whole
        first, last = self._calendar.wall(start), self._calendar.wall(end)
        margin = max(0.0, HOUR - (last - first)) / 2  # a short window would match too few events
        turn, phase = np.divmod(self._walls - (first - margin), cycle)
        rows = np.flatnonzero(phase < last - first + 2 * margin)
        groups = (self._block_of if margin else turn)[rows]
        order = np.argsort(groups, kind="stable")
        rows, starts = rows[order], np.unique(groups[order], return_index=True)[1]
        turns, held = turn[rows], self._held[self._block_of[rows]]
        held &= ~np.isin(turns, self._accepted_turns(np.unique(turns[held]), cycle))
        held = np.logical_or.reduceat(held, starts)
        return History(self.sample.events.take(rows), starts, held & ~held.all())

    def _accepted_turns(self, held: Floats, cycle: int) -> Floats:
        """A shift that comes at the same time of every day, or week, lasts too, and is accepted."""
        span = self._settings.acceptance
        needed = max(_FEWEST_TURNS, span.amount / cycle if span.timed else 0)
        run = np.cumsum(np.diff(held, prepend=-np.inf) > 1)
        return held[np.bincount(run)[run] >= needed]

    @cached_property
    def _whole(self) -> History:
        held, sizes = self._held, np.array([block.kept for block in self._blocks], int)
        # While blocks are few, their parts say more about how the stream varies than they do.
        parts = -(-_FEWEST_BLOCKS // max(1, int(np.sum(~held))))
        starts = (sizes.cumsum() - sizes)[:, None] + sizes[:, None] * np.arange(parts) // parts
        starts, first = np.unique(starts, return_index=True)
        held = np.repeat(held, parts)[first]
        return History(self.sample.events, starts, held)

    @cached_property
    def _walls(self) -> Floats:
        return self._calendar.walls(np.nan_to_num(self.sample.time))

    @cached_property
    def _block_of(self) -> Ints:
        return np.repeat(np.arange(len(self._blocks)), [block.kept for block in self._blocks])

    @property
    def _held(self) -> Mask:
        return np.array([block.held for block in self._blocks], bool)

    def _pooled(self) -> Pane:
        last = self._forming[-1]
        held = any(pane.held for pane in self._forming)
        pooled = Pane(self._capacity, end_seq=last.end_seq, end=last.end, held=held)
        pooled.sample = Sample.concat([pane.sample.without_origins() for pane in self._forming])
        pooled.thin(min(pane.limit for pane in self._forming))
        return pooled

    def _forgotten(self) -> set[int]:
        """The blocks past the horizon, and the most crowded one if there are too many."""
        blocks, horizon, newest = self._blocks, self._settings.horizon, self._blocks[-1]
        ages = np.array([block.age(newest.end_seq, newest.end, horizon) for block in blocks])
        slack = min(HOUR, horizon.amount / 100) if horizon.timed else 0  # for clock changes
        expired = np.flatnonzero(ages >= horizon.amount - slack)[:_EXPIRED_AT_ONCE]
        if len(expired) and self._settings.baseline.mode == "rolling":
            return set(expired.tolist())
        seasonal = self._capacity // _SEASONAL_BLOCK_EVENTS if self._settings.baseline.cycle else 0
        if len(blocks) > max(_MOST_BLOCKS, seasonal):
            return {int(np.abs(ages[:-2] - ages[2:]).argmin()) + 1}
        return set()

    def _rebuild(self, sample: Sample, forgotten: set[int]) -> None:
        """Drop the forgotten blocks, and thin the largest others until all fit."""
        sizes = np.array([block.kept for block in self._blocks], int)
        starts = sizes.cumsum() - sizes
        quota = _fair_share(np.delete(sizes, list(forgotten)), self._capacity)
        keep = np.ones(len(sample), bool)
        for i, block in enumerate(self._blocks):
            rows = slice(starts[i], starts[i] + block.kept)
            if i in forgotten:
                keep[rows] = False
            elif block.kept > quota:
                keep[rows] = sample.key[rows] < key_limit(sample.key[rows], quota)
                block.kept = int(keep[rows].sum())
        self._blocks = [block for i, block in enumerate(self._blocks) if i not in forgotten]
        self.sample = sample.take(keep)
        if self._blocks and self._held.mean() > _MOST_HELD:  # one alert after another starves P
            next(block for block in self._blocks if block.held).held = False
        for derived in ("_whole", "_walls", "_block_of"):
            vars(self).pop(derived, None)

    def snapshot(self) -> Snapshot:
        return {
            "sample": self.sample.snapshot(),
            "blocks": [asdict(block) for block in self._blocks],
            "forming": [pane.snapshot() for pane in self._forming],
            "formed_until": self._formed_until and asdict(self._formed_until),
        }

    def restore(self, saved: Snapshot) -> None:
        self.sample = Sample.restore(saved["sample"])
        self._blocks = [Block(**block) for block in saved["blocks"]]
        cap = max(self._capacity, self._settings.window.max_events)
        self._forming = [Pane.restore(pane, cap) for pane in saved["forming"]]
        self._formed_until = saved["formed_until"] and Block(**saved["formed_until"])


def _fair_share(sizes: Ints, capacity: int) -> int:
    """The largest quota for each block under which all fit."""
    rising = np.sort(sizes)
    shares = (capacity - (rising.cumsum() - rising)) // np.arange(len(rising), 0, -1)
    over = np.flatnonzero(rising > shares)
    return max(1, int(shares[over[0]])) if len(over) else capacity

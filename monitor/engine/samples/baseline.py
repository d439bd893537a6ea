"""The baseline reservoir P: a bounded sample that remembers which block each event came from."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace

import numpy as np

from monitor.arrays import Ints, Snapshot
from monitor.engine.samples.holds import Holds
from monitor.engine.samples.pane import Pane
from monitor.engine.samples.sample import EMPTY, Sample, key_limit
from monitor.engine.settings import EngineSettings
from monitor.events.schema import FieldUse
from monitor.fields.roles import Roles
from monitor.settings import HOUR, Span

_MOST_BLOCKS = 100
"""Enough to measure a swing to a seventh. More would leave each too thin."""
_SEASONAL_BLOCK_EVENTS = 150
"""Thinner blocks say little of how a window varies, so past this whole blocks are dropped."""
_MANY_BLOCKS, _HEADROOM = 60, 0.06
"""So many blocks are thinned by this share more than they need be, so that the next few fit."""
_EXPIRED_AT_ONCE = 2
"""After a gap longer than the horizon the old baseline fades, where it would otherwise vanish."""


@dataclass
class Block:
    """A window's worth of the stream, of which `kept` events are in the reservoir."""

    kept: int
    end_seq: int
    end: float | None
    first_seq: int = 0
    scale: float = 1.0
    """How many events of the stream there were for each one that is kept."""
    heaviest: float = 0.0
    """The most events that one sender had."""


def age(since_seq: int, since: float | None, seq: int, now: float | None, unit: Span) -> float:
    """How far the stream has come, in the unit of a span."""
    if unit.timed:
        return 0.0 if now is None or since is None else abs(now - since)
    return seq - since_seq


class Baseline:
    def __init__(self, settings: EngineSettings) -> None:
        self._settings, self._capacity = settings, settings.baseline.capacity
        self.sample = EMPTY
        """Sorted by block. It is replaced, and never changed, so it can stand for its version."""
        self.blocks: list[Block] = []
        self.holds = Holds()
        self.roles = Roles()
        self.sealed = 0
        """How many blocks it has ever taken in."""
        self._forming: list[Pane] = []
        self._formed_until: Block | None = None

    @property
    def gathered(self) -> Sample:
        """All its events, with those that are not yet in a block."""
        return Sample.concat([self.sample, *(pane.sample for pane in self._forming)])

    @property
    def size(self) -> int:
        return len(self.sample) + sum(len(pane.sample) for pane in self._forming)

    def admit(self, pane: Pane) -> None:
        """Take in a pane. Its events join P once a window's worth of panes has gathered."""
        size, step = self._settings.window.size, self._settings.window.stride
        if self._formed_until is None:
            began = pane.end - step.amount if step.timed and pane.end is not None else pane.end
            self._formed_until = Block(0, pane.first_seq or 0, began)
        self._forming.append(pane)
        slack = step.amount / 2 if step.timed and size.timed else 0  # a day may have 23 hours
        since, gathered = self._formed_until, sum(len(pane.sample) for pane in self._forming)
        if age(since.end_seq, since.end, pane.end_seq, pane.end, size) + slack >= size.amount:
            self.seal()
        elif gathered > self._capacity or len(self._forming) > _MOST_BLOCKS:
            self._forming = [self._pooled()]

    def seal(self) -> None:
        """Make a block of the panes that have gathered."""
        if not self._forming:
            return
        pane, self._forming = self._pooled(), []
        self._formed_until = Block(0, pane.end_seq, pane.end)
        if len(sample := pane.sample):
            for block in self.blocks:  # those from a file grow old from the stream's start
                block.end = pane.end if block.end is None else block.end
            marked = sample.marked(self.roles)
            scale = marked.scale_to(pane.count)
            first_seq, heaviest = int(sample.seq.min()), scale * marked.heaviest()
            self.blocks.append(
                Block(len(sample), pane.end_seq, pane.end, first_seq, scale, heaviest)
            )
            self.sealed += 1
            self._rebuild(Sample.concat([self.sample, sample]), self._forgotten())

    def load(self, sample: Sample, block_ids: Ints, scale: float = 1.0) -> None:
        """Start from the events of a file. Its blocks take the places just before the stream."""
        kept = np.unique(block_ids, return_counts=True)[1].tolist()
        self.blocks = [Block(n, i + 1, None, i, scale) for i, n in enumerate(kept, -len(kept))]
        self._rebuild(sample.without_origins().take(np.argsort(block_ids, kind="stable")), set())

    def conform(self, fields: Iterable[FieldUse]) -> None:
        for pane in self._forming:
            pane.sample = pane.sample.conformed(fields)
        self._rebuild(self.sample.conformed(fields), set())

    def recast(self, roles: Roles, step: Span) -> None:
        """Mark the events for new roles. Where they were thinned, fewer are capped or muted."""
        self.roles = roles
        self.sample = self.sample.with_marks(roles, step)
        for pane in self._forming:
            pane.sample = pane.sample.with_marks(roles, step)
        ends = np.cumsum([block.kept for block in self.blocks], dtype=int).tolist()
        for block, end in zip(self.blocks, ends, strict=True):
            marked = self.sample.take(slice(end - block.kept, end)).marked(roles)
            block.heaviest = block.scale * marked.heaviest()

    def calm_since(self, seq: int) -> Sample:
        """The part of P that `forget_before` would leave."""
        return self.sample.take(slice(sum(b.kept for b in self.blocks if b.first_seq < seq), None))

    def forget_before(self, seq: int) -> None:
        """Drop the blocks that hold events from before this one."""
        self._rebuild(self.sample, {i for i, b in enumerate(self.blocks) if b.first_seq < seq})

    def _pooled(self) -> Pane:
        last, count = self._forming[-1], sum(pane.count for pane in self._forming)
        pooled = Pane(self._capacity, count, end_seq=last.end_seq, end=last.end)
        pooled.sample = Sample.concat([pane.sample.without_origins() for pane in self._forming])
        pooled.thin(min(pane.limit for pane in self._forming))
        return pooled

    def _forgotten(self) -> set[int]:
        """The blocks past the horizon, and the most crowded one if there are too many."""
        blocks, horizon, newest = self.blocks, self._settings.horizon, self.blocks[-1]
        ages = np.array(
            [age(b.end_seq, b.end, newest.end_seq, newest.end, horizon) for b in blocks]
        )
        slack = min(HOUR, horizon.amount / 100) if horizon.timed else 0  # for clock changes
        expired = np.flatnonzero(ages >= horizon.amount - slack)[:_EXPIRED_AT_ONCE]
        # However long an alert fires, half of the blocks stay from before it, to show the usual.
        firing = [hold.first_seq for hold in self.holds.all if hold.last_seq is None]
        calm = sum(block.end_seq <= min(firing, default=np.inf) for block in blocks)
        if calm and calm - len(expired) < len(blocks) // 2 and calm < len(blocks) - 1:
            span = ages[calm] + ages[0] - ages[calm - 1]
            expired = (
                np.array([calm]) if len(expired) and span >= horizon.amount - slack else expired[:0]
            )
        if len(expired) and self._settings.baseline.mode == "rolling":
            return set(expired.tolist())
        seasonal = self._capacity // _SEASONAL_BLOCK_EVENTS if self._settings.baseline.cycle else 0
        if len(blocks) > max(_MOST_BLOCKS, seasonal):
            return {int(np.abs(ages[:-2] - ages[2:]).argmin()) + 1}
        return set()

    def _rebuild(self, sample: Sample, forgotten: set[int]) -> None:
        """Drop the forgotten blocks, and thin the largest others until all fit."""
        sizes = np.array([block.kept for block in self.blocks], int)
        starts = (sizes.cumsum() - sizes).tolist()
        staying, room = np.delete(sizes, list(forgotten)), self._capacity
        if len(staying) > _MANY_BLOCKS and staying.sum() > room:
            room -= int(room * _HEADROOM)
        quota = _fair_share(staying, room)
        keep = np.ones(len(sample), bool)
        for i, block in enumerate(self.blocks):
            rows = slice(starts[i], starts[i] + block.kept)
            if i in forgotten:
                keep[rows] = False
            elif block.kept > quota:
                keep[rows] = sample.key[rows] < key_limit(sample.key[rows], quota)
                kept = int(np.count_nonzero(keep[rows]))
                block.kept, block.scale = kept, block.scale * block.kept / max(kept, 1)
        self.blocks = [block for i, block in enumerate(self.blocks) if i not in forgotten]
        self.sample = replace(sample.take(keep))
        self.holds.forget(min((block.first_seq for block in self.blocks), default=0))

    def snapshot(self) -> Snapshot:
        return {
            "sample": self.sample.snapshot(),
            "blocks": [asdict(block) for block in self.blocks],
            "forming": [pane.snapshot() for pane in self._forming],
            "formed_until": self._formed_until and asdict(self._formed_until),
            "holds": self.holds.snapshot(),
            "roles": self.roles.snapshot(),
            "sealed": self.sealed,
        }

    def restore(self, saved: Snapshot) -> None:
        self.blocks = [Block(**block) for block in saved["blocks"]]
        self._forming = [Pane.restore(pane, self._capacity) for pane in saved["forming"]]
        self._formed_until = saved["formed_until"] and Block(**saved["formed_until"])
        self.holds.restore(saved["holds"])
        self.roles, self.sealed = Roles.restore(saved["roles"]), saved["sealed"]
        self._rebuild(Sample.restore(saved["sample"]), set())


def _fair_share(sizes: Ints, capacity: int) -> int:
    """The most events a block may keep. What small blocks leave over goes to the large ones."""
    rising = np.sort(sizes)
    shares = (capacity - (rising.cumsum() - rising)) // np.arange(len(rising), 0, -1)
    over = np.flatnonzero(rising > shares)
    return max(1, int(shares[over[0]])) if len(over) else capacity

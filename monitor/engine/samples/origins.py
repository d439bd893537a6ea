"""Where each event came from, so that a person can look an example up."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from monitor.arrays import Rows, Snapshot
from monitor.events.batch import Batch
from monitor.events.columns import Categories, Column, Events, Numbers


@dataclass(frozen=True, eq=False)
class Origins:
    places: Events
    """Each `line` and perhaps `file`, or each `topic`, `topic_partition` and `offset`."""
    ids: NDArray[np.object_] | None = None
    """The value of `fields.id`."""

    @staticmethod
    def of(batch: Batch) -> Origins | None:
        size = len(batch.events)
        places: dict[str, Column] = {}
        if (offsets := batch.offsets) is not None:
            known = offsets.topic_partitions
            places["topic"] = Categories.encode(topic for topic, _ in known).take(offsets.index)
            places["topic_partition"] = Numbers(
                np.array([n for _, n in known], float)[offsets.index]
            )
            places["offset"] = Numbers(offsets.offset.astype(float))
        elif batch.lines is not None:
            places["line"] = Numbers(batch.lines.astype(float))
        if batch.files is not None:
            places = {"file": batch.files, **places}
        ids = None if batch.ids is None else np.fromiter(batch.ids, object, size)
        return Origins(Events(places, size), ids) if places or ids is not None else None

    @staticmethod
    def unknown(size: int) -> Origins:
        return Origins(Events({}, size))

    def take(self, rows: Rows) -> Origins:
        return Origins(self.places.take(rows), None if self.ids is None else self.ids[rows])

    @staticmethod
    def concat(parts: Sequence[Origins]) -> Origins:
        places = Events.concat([part.places for part in parts])
        if all(part.ids is None for part in parts):
            return Origins(places)
        ids = [np.full(len(part.places), None) if part.ids is None else part.ids for part in parts]
        return Origins(places, np.concatenate(ids))

    def row(self, index: int) -> dict[str, Any]:
        """What is known of one event, for display."""
        place = self.places.row(index)
        known = {name: int(v) if isinstance(v, float) else v for name, v in place.items()}
        known["id"] = None if self.ids is None else _plain(self.ids[index])
        return {name: value for name, value in known.items() if value is not None}

    def snapshot(self) -> Snapshot:
        ids = None if self.ids is None else _plain(self.ids.tolist())
        return {"places": self.places.snapshot(), "ids": ids}

    @staticmethod
    def restore(saved: Snapshot) -> Origins:
        ids = None if saved["ids"] is None else np.fromiter(saved["ids"], object)
        return Origins(Events.restore(saved["places"]), ids)


def _plain(value: object) -> Any:
    """An ID may be of any type that its format has, and must survive JSON."""
    return msgspec.to_builtins(value, enc_hook=str)

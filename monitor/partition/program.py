"""The branching program: the Splits and Merges that lead an event to its state."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from monitor.arrays import Ints
from monitor.events.columns import Events
from monitor.events.conditions import Conditions
from monitor.partition.features import Features


@dataclass(frozen=True)
class Split:
    """Events in node `source` go to `inside` if they meet the conditions, else to `outside`."""

    source: int
    conditions: Conditions
    inside: int
    outside: int


@dataclass(frozen=True)
class Merge:
    """Events in any of the nodes `sources` go to `target`."""

    sources: tuple[int, ...]
    target: int


@dataclass(frozen=True, eq=False)
class Program:
    """Events start in node 0 and take the moves in order. State i is node `ends[i]`."""

    moves: tuple[Split | Merge, ...] = ()
    ends: tuple[int, ...] = (0,)
    features: Features | None = None

    def tested_fields(self) -> set[str]:
        splits = (move for move in self.moves if isinstance(move, Split))
        return {condition.field for split in splits for condition in split.conditions}

    def run(self, events: Events) -> Ints:
        """The state of each event."""
        if self.features:
            derived = self.features.columns(self.features.points(events))
            events = Events({**events.columns, **derived}, len(events))
        rows: dict[int, Ints] = {0: np.arange(len(events))}  # an empty node has no entry
        for move in self.moves:
            if isinstance(move, Merge):
                if parts := [rows.pop(node) for node in move.sources if node in rows]:
                    rows[move.target] = np.concatenate(parts)
            elif (here := rows.pop(move.source, None)) is not None:
                meets = np.ones(len(here), bool)
                for condition in move.conditions:
                    meets &= condition.holds(events[condition.field].take(here))
                for node, mask in ((move.inside, meets), (move.outside, ~meets)):
                    if len(part := here.compress(mask)):
                        rows[node] = part
        states = np.zeros(len(events), np.int32)
        for state, node in enumerate(self.ends):
            if node in rows:
                states[rows[node]] = state
        return states

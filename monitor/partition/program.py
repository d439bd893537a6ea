"""The branching program: the Splits and Merges that lead an event to its state."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.events.columns import Events
from monitor.events.conditions import Conditions
from monitor.partition.features import DERIVED, Features
from monitor.partition.hyperplanes import Hyperplane


@dataclass(frozen=True)
class Split:
    """Events in node `source` go to `inside` if the answer is yes, else to `outside`."""

    source: int
    question: Conditions | Hyperplane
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

    @property
    def needs_features(self) -> bool:
        questions = (move.question for move in self.moves if isinstance(move, Split))
        return any(
            isinstance(q, Hyperplane) or any(c.field in DERIVED for c in q) for q in questions
        )

    def run(self, events: Events) -> Ints:
        """The state of each event."""
        points: Floats = np.empty((0, len(events)))
        if self.features:
            points = self.features.points(events)
            events = Events({**events.columns, **self.features.columns(points)}, len(events))
        rows: dict[int, Ints] = {0: np.arange(len(events))}  # an empty node has no entry
        for move in self.moves:
            if isinstance(move, Merge):
                if parts := [rows.pop(node) for node in move.sources if node in rows]:
                    rows[move.target] = np.concatenate(parts)
            elif (here := rows.pop(move.source, None)) is not None:
                if isinstance(move.question, Hyperplane):
                    meets = move.question.holds(points.take(here, axis=1))
                else:
                    meets = np.ones(len(here), bool)
                    for condition in move.question:
                        meets &= condition.holds(events[condition.field].take(here))
                for node, mask in ((move.inside, meets), (move.outside, ~meets)):
                    if len(part := here.compress(mask)):
                        rows[node] = part
        states = np.zeros(len(events), np.int32)
        for state, node in enumerate(self.ends):
            if node in rows:
                states[rows[node]] = state
        return states

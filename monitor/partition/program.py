"""The branching program: the Splits and Merges that lead an event to its state."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from monitor.arrays import Floats, Ints, Mask
from monitor.events.columns import Categories, Events
from monitor.events.conditions import Condition, Conditions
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

    @property
    def fields(self) -> set[str]:
        """The fields that it reads."""
        questions = (move.question for move in self.moves if isinstance(move, Split))
        asked = {c.field for q in questions if not isinstance(q, Hyperplane) for c in q}
        return asked - {*DERIVED} | {*(self.features.fields if self.features else ())}

    def behind(self, question: Conditions, answer: bool) -> Program:
        """This program behind one more Split. Events that give `answer` get a new, last state."""
        nodes = (max(m.inside, m.outside) if isinstance(m, Split) else m.target for m in self.moves)
        new = max(nodes, default=0) + 1
        root = new + 1
        first = Split(0, question, *((new, root) if answer else (root, new)))
        if not self.moves:
            return replace(self, moves=(first,), ends=(root, new))
        assert isinstance(self.moves[0], Split)
        moves = first, replace(self.moves[0], source=root), *self.moves[1:]
        return replace(self, moves=moves, ends=(*self.ends, new))

    def run(self, events: Events) -> Ints:
        """The state of each event."""
        points: Floats = np.empty((0, len(events)))
        if self.features:
            points = self.features.points(events)
            events = Events({**events.columns, **self.features.columns(points)}, len(events))
        answers = _Answers(events)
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
                        meets &= answers.holds(condition, here)
                for node, mask in ((move.inside, meets), (move.outside, ~meets)):
                    if len(part := here.compress(mask)):
                        rows[node] = part
        states = np.zeros(len(events), np.int32)
        for state, node in enumerate(self.ends):
            if node in rows:
                states[rows[node]] = state
        return states


class _Answers:
    """Indexes a field's categories once, as a program may ask about thousands of them often."""

    def __init__(self, events: Events) -> None:
        self._events = events
        self._codes: dict[str, dict[str, int]] = {}

    def holds(self, condition: Condition, rows: Ints) -> Mask:
        column = self._events[condition.field]
        if not isinstance(column, Categories) or condition.op not in ("in", "not_in"):
            return condition.holds(column.take(rows))
        if condition.field not in self._codes:
            self._codes[condition.field] = {name: i for i, name in enumerate(column.names)}
        codes = self._codes[condition.field]
        meets = np.full(len(codes) + 1, condition.op == "not_in")
        meets[[codes[name] for name in condition.categories if name in codes]] ^= True
        meets[-1] = False  # the code of a missing value
        return np.asarray(meets.take(column.codes.take(rows)))

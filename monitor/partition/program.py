"""The branching program: the Splits and Merges that lead an event to its state."""

from __future__ import annotations

from bisect import bisect
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from operator import and_

import numpy as np

from monitor.arrays import Floats, Ints, Mask
from monitor.events.columns import Events, Numbers
from monitor.events.conditions import Condition, Conditions
from monitor.partition.format_1 import DERIVED, Features, Hyperplane
from monitor.partition.model.model import OUTPUT, Model
from monitor.subgroups.edges import Ruler


@dataclass(frozen=True)
class Split:
    """Events in node `source` go to `inside` if the answer is yes, else to `outside`."""

    source: int
    question: Conditions | Hyperplane
    inside: int
    outside: int

    @property
    def threshold(self) -> float | None:
        """Set if all that it asks is whether the model's output is above this."""
        match self.question:
            case (Condition(field=name, op="gt", threshold=threshold),) if name == OUTPUT:
                return float(threshold)
        return None


@dataclass(frozen=True)
class Merge:
    """Events in any of the nodes `sources` go to `target`."""

    sources: tuple[int, ...]
    target: int


@dataclass
class Ladder:
    """Splits on the model's output that follow each other, joined so that one search does all."""

    source: int
    targets: list[int]
    """Events go to `targets[i]` if i of the rising `thresholds` lie below their output."""
    thresholds: list[float] = field(default_factory=list)

    @cached_property
    def ruler(self) -> Ruler:
        return Ruler(np.array(self.thresholds))


@dataclass(frozen=True, eq=False)
class Program:
    """Events start in node 0 and take the moves in order. State i is node `ends[i]`."""

    moves: tuple[Split | Merge, ...] = ()
    ends: tuple[int, ...] = (0,)
    features: Features | None = None
    model: Model | None = None
    steps: list[Split | Merge | Ladder] = field(init=False)
    """The same moves, with ladders joined."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "steps", _joined(self.moves))

    @property
    def fields(self) -> set[str]:
        """The fields that it reads."""
        questions = (move.question for move in self.moves if isinstance(move, Split))
        asked = {c.field for q in questions if not isinstance(q, Hyperplane) for c in q}
        asked |= {*self.features.fields} if self.features else set()
        asked |= self.model.inputs.fields if self.model else set()
        return asked - {*DERIVED, OUTPUT}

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
        answers = _Answers(events, self)
        states = np.zeros(len(events), np.int32)
        state_of = {node: state for state, node in enumerate(self.ends)}
        rows: dict[int, Ints] = {0: np.arange(len(events))}  # an empty node has no entry
        for step in self.steps:
            if isinstance(step, Merge):
                if parts := [rows.pop(node) for node in step.sources if node in rows]:
                    rows[step.target] = np.concatenate(parts)
            elif (here := rows.pop(step.source, None)) is None:
                continue
            elif isinstance(step, Split):
                meets = answers.to(step.question, here)
                for node, mask in ((step.inside, meets), (step.outside, ~meets)):
                    if len(part := here.compress(mask)):
                        rows[node] = part
            else:
                rungs = step.ruler.below(answers.outputs.take(here))
                states[here] = np.take([state_of.get(node, 0) for node in step.targets], rungs)
                for rung, node in enumerate(step.targets):
                    if node not in state_of:
                        rows[node] = here.compress(rungs == rung)
        for node, here in rows.items():
            states[here] = state_of[node]
        return states


def _joined(moves: Iterable[Split | Merge]) -> list[Split | Merge | Ladder]:
    steps: list[Split | Merge | Ladder] = []
    ladder_to: dict[int, Ladder] = {}
    for move in moves:
        if isinstance(move, Merge) or move.threshold is None:
            steps.append(move)
            continue
        ladder = ladder_to.get(move.source)
        rung = bisect(ladder.thresholds, move.threshold) if ladder else 0
        if ladder is None or ladder.targets[rung] != move.source:
            steps.append(ladder := Ladder(move.source, [move.source]))
            rung = 0
        ladder.thresholds.insert(rung, move.threshold)
        ladder.targets[rung : rung + 1] = move.outside, move.inside
        ladder_to[move.outside] = ladder_to[move.inside] = ladder
    return steps


class _Answers:
    """Answers a program's questions about some events, and works out what they share once."""

    def __init__(self, events: Events, program: Program) -> None:
        columns = dict(events.columns)
        if program.features:
            self._points = program.features.points(events)
            columns |= program.features.columns(self._points)
        self.outputs: Floats = program.model(events) if program.model else np.empty(0)
        self._events = Events(columns | {OUTPUT: Numbers(self.outputs)}, len(events))

    def to(self, question: Conditions | Hyperplane, rows: Ints) -> Mask:
        if isinstance(question, Hyperplane):
            return question.holds(self._points.take(rows, axis=1))
        answers = [c.holds(self._events[c.field].take(rows)) for c in question]
        return reduce(and_, answers) if answers else np.ones(len(rows), bool)

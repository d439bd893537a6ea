"""The weight of one event, in plain Python: columns of one value cost several times as much."""

import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from monitor.arrays import Floats
from monitor.events.columns import Events, Numbers
from monitor.events.conditions import Condition, Conditions
from monitor.events.values import number_of
from monitor.partition.features import DERIVED, Features
from monitor.partition.hyperplanes import Hyperplane
from monitor.partition.partition import Partition
from monitor.partition.program import Merge

Value = str | float | None
"""A category, a finite number, or None where the value is missing."""


def weight_of(partition: Partition, values: Mapping[str, Value]) -> float:
    """The same as `partition.weights([values])[0]`."""
    program, node = partition._program, 0
    event = _Event(values, program.features)
    for move in program.moves:
        if isinstance(move, Merge):
            node = move.target if node in move.sources else node
        elif move.source == node:
            node = move.inside if event.answers(move.question) else move.outside
    return float(partition.state_weights[program.ends.index(node)])


class _Event:
    """Its features are worked out only if a question on its way needs them."""

    def __init__(self, values: Mapping[str, Value], features: Features | None) -> None:
        self._values = values
        self._features = features

    def answers(self, question: Conditions | Hyperplane) -> bool:
        if isinstance(question, Hyperplane):
            return bool(question.holds(self._point)[0])
        return all(
            _holds(c, (self._derived if c.field in DERIVED else self._values).get(c.field))
            for c in question
        )

    @cached_property
    def _point(self) -> Floats:
        assert self._features
        numbers = {name: _number(self._values.get(name)) for name in self._features.fields}
        columns = {name: Numbers(np.array([number])) for name, number in numbers.items()}
        return self._features.points(Events(columns, 1))

    @cached_property
    def _derived(self) -> Mapping[str, Value]:
        assert self._features
        return Events(self._features.columns(self._point), 1).row(0)


def _holds(condition: Condition, value: Value) -> bool:
    if value is None or condition.op in ("missing", "present"):
        return condition.op == ("missing" if value is None else "present")
    if condition.op == "gt":
        return _number(value) > condition.threshold
    if condition.op == "le":
        return _number(value) <= condition.threshold
    listed = (
        condition.categories if isinstance(value, str) else map(number_of, condition.categories)
    )
    return (value in listed) == (condition.op == "in")


def _number(value: Value) -> float:
    return math.nan if value is None else number_of(value) if isinstance(value, str) else value

"""The weight of one event, in plain Python: columns of one value cost several times as much."""

import math
from collections.abc import Mapping

import numpy as np

from monitor.events.columns import Events, Numbers
from monitor.events.conditions import Condition
from monitor.events.values import number_of
from monitor.partition.features import DRIFT, HOTSPOT, NOVELTY, Features
from monitor.partition.partition import Partition
from monitor.partition.program import Merge

Value = str | float | None
"""A category, a finite number, or None where the value is missing."""


def weight_of(partition: Partition, event: Mapping[str, Value]) -> float:
    """The same as `partition.weights([event])[0]`."""
    program, values, node = partition._program, dict(event), 0
    for move in program.moves:
        if isinstance(move, Merge):
            node = move.target if node in move.sources else node
        elif move.source == node:
            node = move.inside
            for condition in move.conditions:
                derived = condition.field in (NOVELTY, DRIFT, HOTSPOT)
                if derived and program.features and condition.field not in values:
                    values |= _derived(program.features, values)
                if not _holds(condition, values.get(condition.field)):
                    node = move.outside
                    break
    return float(partition.state_weights[program.ends.index(node)])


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


def _derived(features: Features, values: Mapping[str, Value]) -> dict[str, Value]:
    columns = {name: Numbers(np.array([_number(values.get(name))])) for name in features.fields}
    return Events(features.columns(features.points(Events(columns, 1))), 1).row(0)

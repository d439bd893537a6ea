"""The model within a saved partition. What passes these checks gives a finite output."""

from __future__ import annotations

from typing import Annotated, Any

import msgspec
import numpy as np

from monitor.arrays import Floats
from monitor.events.conditions import from_records
from monitor.partition.model.additive import Ramps
from monitor.partition.model.boosting import Trees
from monitor.partition.model.inputs import Inputs
from monitor.partition.model.model import Model, Term
from monitor.partition.model.neighbours import Nearest

_Modest = Annotated[float, msgspec.Meta(gt=-1e30, lt=1e30)]
"""Far beyond any fit's numbers, but their sums and squares cannot overflow."""
_Positive = Annotated[float, msgspec.Meta(gt=0)]
_MOST_LEVELS = 8
"""A leaf's number is one byte."""


class _Nearest(msgspec.Struct, tag="nearest"):
    centres: list[list[_Modest]]
    floor: _Positive
    factor: _Modest


class _Ramps(msgspec.Struct, tag="ramps"):
    rows: list[int]
    lows: list[_Modest]
    highs: list[_Modest]
    slopes: list[_Modest]


class _Trees(msgspec.Struct, tag="trees"):
    rows: list[list[int]]
    thresholds: list[list[_Modest]]
    leaves: list[list[_Modest]]


class SavedModel(msgspec.Struct):
    numeric: tuple[str, ...]
    centre: list[float]
    scale: list[_Positive]
    indicators: list[dict[str, Any]]
    terms: list[_Nearest | _Ramps | _Trees]


_SAVED_AS: dict[type[Term], type[_Nearest | _Ramps | _Trees]] = {
    Nearest: _Nearest,
    Ramps: _Ramps,
    Trees: _Trees,
}


def saved_model(model: Model) -> SavedModel:
    inputs = model.inputs
    return SavedModel(
        inputs.numeric,
        inputs.centre.tolist(),
        inputs.scale.tolist(),
        [indicator.record() for indicator in inputs.indicators],
        [_SAVED_AS[type(term)](**vars(term)) for term in model.terms],
    )


def checked_model(saved: SavedModel) -> Model:
    """Raises ValueError."""
    shape = (len(saved.numeric),)
    centre, scale = _shaped(saved.centre, shape), _shaped(saved.scale, shape)
    indicators = from_records(saved.indicators)
    inputs = Inputs(saved.numeric, centre, scale, indicators)
    return Model(inputs, tuple(_term(term, inputs) for term in saved.terms))


def _term(saved: _Nearest | _Ramps | _Trees, inputs: Inputs) -> Term:
    if isinstance(saved, _Nearest):
        centres = _shaped(saved.centres, (len(saved.centres), len(inputs.numeric)))
        return Nearest(centres, saved.floor, saved.factor)
    rows = np.array(saved.rows, np.intp)
    if not rows.size or rows.min() < 0 or rows.max() >= len(inputs):
        raise ValueError("its model reads an input that it does not have")
    if isinstance(saved, _Ramps):
        return Ramps(
            rows, *(_shaped(x, rows.shape) for x in (saved.lows, saved.highs, saved.slopes))
        )
    trees, levels = rows.shape
    if levels > _MOST_LEVELS:
        raise ValueError(f"its model has a tree of over {_MOST_LEVELS} levels")
    leaves = _shaped(saved.leaves, (trees, 2**levels))
    return Trees(rows, _shaped(saved.thresholds, rows.shape), leaves)


def _shaped(values: list[float] | list[list[float]], shape: tuple[int, ...]) -> Floats:
    array = np.array(values, np.float64)
    if array.shape != shape:
        raise ValueError("the parts of its model do not match in size")
    return array

"""Tests that no fit makes any more, but that a saved partition of format 1 may hold."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from monitor.arrays import Floats, Mask
from monitor.events.columns import Column, Events, Numbers
from monitor.partition.model.inputs import numbers_of, standardised
from monitor.partition.model.neighbours import nearest_distance

DERIVED = NOVELTY, ODDITY = "\0novelty", "\0oddity"
"""Column names that no field has."""


@dataclass(frozen=True)
class Hyperplane:
    """The points x, of shape (fields, events), for which direction . x > threshold."""

    direction: tuple[float, ...]
    threshold: float

    def holds(self, points: Floats) -> Mask:
        # The last bits of a matrix product vary with the size of the batch. Scores must not.
        return np.asarray(np.round(np.array(self.direction) @ points, 8) > self.threshold)


@dataclass(frozen=True, eq=False)
class Features:
    """Two numbers derived from the numeric fields.

    Novelty is the squared distance to the nearest prototype. Oddity is the novelty over one plus
    the squared distance to the hotspot, if there is one.
    """

    fields: tuple[str, ...]
    centre: Floats
    scale: Floats
    prototypes: Floats
    """Of shape (prototypes, fields)."""
    hotspot: Floats | None = None

    def points(self, events: Events) -> Floats:
        return standardised(numbers_of(events, self.fields), self.centre, self.scale)

    def columns(self, points: Floats) -> dict[str, Column]:
        novelty = nearest_distance(self.prototypes, points)
        values = {ODDITY: novelty}
        if self.hotspot is not None:
            values[NOVELTY] = novelty
            values[ODDITY] = novelty / (1 + nearest_distance(self.hotspot[None], points))
        return {name: Numbers(np.round(value, 6)) for name, value in values.items()}

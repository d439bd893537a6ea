"""A fitted model: a sum of terms over the same inputs."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from monitor.arrays import Floats
from monitor.events.columns import Events
from monitor.partition.model.additive import Ramps
from monitor.partition.model.boosting import Trees
from monitor.partition.model.inputs import Inputs
from monitor.partition.model.neighbours import Nearest

OUTPUT = "\0model"
"""What conditions call the model's output. No field has this name."""

Term: TypeAlias = Nearest | Ramps | Trees


@dataclass(frozen=True, eq=False)
class Model:
    """Its output rises with R/P. Only its order counts: weights come from counting events."""

    inputs: Inputs
    terms: tuple[Term, ...]

    def __call__(self, events: Events) -> Floats:
        return np.concatenate([total(self.terms, points) for points in self.inputs.runs(events)])

    @property
    def has_distances(self) -> bool:
        return any(isinstance(term, Nearest) for term in self.terms)


def total(terms: Iterable[Term], points: Floats) -> Floats:
    return sum((term(points) for term in terms), np.zeros(points.shape[1]))

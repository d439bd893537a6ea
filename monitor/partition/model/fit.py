"""Fit the model: each expert learns from each half of the events, and is judged on the other."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from monitor.arrays import Floats, Mask
from monitor.events.columns import Events
from monitor.partition.model.additive import fit_ramps
from monitor.partition.model.blend import blend
from monitor.partition.model.boosting import fit_trees
from monitor.partition.model.inputs import choose_inputs
from monitor.partition.model.model import Model, Term, total
from monitor.partition.model.neighbours import Nearest, fit_clusters, fit_hotspot, fit_prototypes
from monitor.partition.rows import half, spread
from monitor.partition.settings import Effort
from monitor.subgroups.bins import Binned

_FEWEST_EVENTS = 16
"""Of each sample. Each half needs a few."""
_MOST_VALUES, _MOST_CURVES = 3_000_000, 256
"""Bound the memory and the time of the additive model, whose cost is cubic in its inputs."""
_NOVELTY_PRIOR, _HOTSPOT_PRIOR, _OTHER_PRIOR = 0.9, 0.6, 0.35
"""An expert's factor before any evidence. Chosen on the tables of benchmarks/ranking.py."""
_SOME_SKILL = 1.0
"""In standard errors. Any expert but novelty must do this much better than chance."""
_NEGLIGIBLE = 0.12
"""An expert with less than this share of the largest factor costs time, and adds mostly noise."""
_HARDLY_FLATTERED = 0.03
"""How much better a model may part the events that it learnt from, for them to count as fresh."""


@dataclass(frozen=True, eq=False)
class Fitted:
    model: Model
    baseline: Floats
    current: Floats
    """The outputs for each sample, as they would be on fresh events."""


@dataclass(frozen=True)
class _Expert:
    terms: Sequence[Sequence[Term]]
    """What it learnt from each half."""
    prior: float = _OTHER_PRIOR
    needs_skill: bool = True


@dataclass(frozen=True, eq=False)
class _Sample:
    """The baseline's events, then the current ones."""

    points: Floats
    labels: Floats
    first_half: Mask

    @property
    def halves(self) -> tuple[Mask, Mask]:
        return self.first_half, ~self.first_half

    def at_most(self, events: int) -> _Sample:
        """With the same limit on each side, since the scarcer one decides what can be learnt."""
        if len(self.labels) <= events:
            return self
        scarcer = int(min(self.labels.sum(), len(self.labels) - self.labels.sum()))
        most = max(events // 2, events - scarcer) // 2
        parts = [np.flatnonzero((self.labels == y) & mine) for y in (0, 1) for mine in self.halves]
        rows = np.concatenate([part[spread(len(part), most)] for part in parts])
        return _Sample(self.points.take(rows, axis=1), self.labels[rows], self.first_half[rows])

    def held_out(self, terms: Sequence[Sequence[Term]]) -> Floats:
        """Each event's output from the half that it is not in. Each half's mean is 0."""
        outputs = np.empty(len(self.labels))
        for learnt, others in zip(terms, reversed(self.halves), strict=True):
            part = total(learnt, self.points.compress(others, axis=1))
            outputs[others] = part - part.mean()
        return outputs


def fit_model(baseline: Events, current: Events, binned: Binned, effort: Effort) -> Fitted | None:
    """None if no model would add to the cuts of single fields."""
    m, n = len(baseline), len(current)
    inputs = choose_inputs(baseline, binned, effort.indicators)
    if len(inputs.fields) < 2 or min(m, n) < _FEWEST_EVENTS:
        return None
    points = np.hstack([inputs.points(baseline), inputs.points(current)])
    everything = _Sample(points, np.repeat([0.0, 1.0], [m, n]), np.append(half(m), half(n)))
    experts = list(_experts(everything, len(inputs.numeric), effort))
    terms = _blended(experts, everything.at_most(2 * effort.events))
    if not terms[0]:
        return None
    outputs = _as_if_fresh(np.array([total(learnt, points) for learnt in terms]), everything)
    if all(isinstance(term, Nearest) for term in terms[0]):
        inputs = replace(inputs, indicators=())
    return Fitted(Model(inputs, (*terms[0], *terms[1])), outputs[:m], outputs[m:])


def _experts(everything: _Sample, numeric: int, effort: Effort) -> Iterator[_Expert]:
    some = everything.at_most(effort.events)
    trees = fit_trees(some.points, some.labels, some.halves, effort.trees)
    yield _Expert([[each] for each in trees])

    many = everything.at_most(_MOST_VALUES // len(some.points)) if effort.exact else some
    ramps = fit_ramps(many.points[:_MOST_CURVES], many.labels, many.halves)
    yield _Expert([[each] for each in ramps])

    if numeric < 2:
        return
    points, m = everything.points[:numeric], int((everything.labels == 0).sum())
    halves = [np.flatnonzero(mine) for mine in everything.halves]
    prototypes = [fit_prototypes(points, rows[rows < m], effort.prototypes) for rows in halves]
    yield _Expert([[each] for each in prototypes], _NOVELTY_PRIOR, needs_skill=False)

    if effort.clusters:  # the log ratio of a Gaussian mixture for each sample
        usual, now = (
            [fit_clusters(points, rows[(rows < m) == side], effort.clusters) for rows in halves]
            for side in (True, False)
        )
        pairs = zip(usual, now, strict=True)
        yield _Expert([[p, Nearest(r.centres, p.floor, -1.0)] for p, r in pairs], prior=0.0)

    if hotspot := fit_hotspot(points[:, :m], points[:, m:]):
        yield _Expert([[hotspot], [hotspot]], _HOTSPOT_PRIOR, needs_skill=False)


def _blended(experts: Sequence[_Expert], sample: _Sample) -> list[list[Term]]:
    """For each half, the terms of the experts that earn a place, times their factors."""
    outputs = np.array([sample.held_out(expert.terms) for expert in experts])
    scales = outputs.std(axis=1)
    outputs /= np.maximum(scales, 1e-9)[:, None]
    skills = outputs @ sample.labels / np.sqrt(len(sample.labels) * sample.labels.var())
    able = (skills > _SOME_SKILL) | [not expert.needs_skill for expert in experts]
    able &= scales > 1e-9
    factors = np.zeros(len(experts))
    if able.sum() > 1:
        priors = np.array([expert.prior for expert in experts])
        factors[able] = blend(outputs[able], sample.labels, priors[able])
    if not factors.any():
        factors[able] = 1.0
    kept = np.flatnonzero(factors > _NEGLIGIBLE * factors.max()).tolist()
    return [
        [term.times(float(factors[i] / scales[i])) for i in kept for term in experts[i].terms[k]]
        for k in (0, 1)
    ]


def _as_if_fresh(by_half: Floats, sample: _Sample) -> Floats:
    """Outputs to count weights by. `by_half` has a row for each half's terms, and they add up.

    A model flatters the events that it learnt from, so the other half speaks twice for each
    (cross-fitting). With many events there is no need, and the counts are then those of the very
    model that will serve.
    """
    served = by_half.sum(axis=0)
    others = by_half - by_half.mean(axis=1, keepdims=True)
    held_out = 2 * np.where(sample.first_half, others[1], others[0]) + served.mean()
    centred = sample.labels - sample.labels.mean()
    flattery = centred @ served - centred @ held_out
    return np.asarray(served if flattery <= _HARDLY_FLATTERED * (centred @ served) else held_out)

"""Fit the model: each expert learns from each half of the events, and is judged on the other."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from monitor.arrays import Floats, Ints, Mask
from monitor.events.columns import Events
from monitor.partition.model.additive import Ramps, fit_ramps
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
"""Inputs times events to learn from (24 MB), and inputs of the additive model, whose cost is cubic
in them."""
_NOVELTY_PRIOR, _HOTSPOT_PRIOR, _OTHER_PRIOR = 0.9, 0.6, 0.35
"""An expert's factor before any evidence. Chosen on the tables of benchmarks/ranking.py."""
_SOME_SKILL = 1.0
"""In standard errors. Any expert but novelty must do this much better than chance."""
_NEGLIGIBLE = 0.12
"""An expert with less than this share of the largest factor costs time, and adds mostly noise."""
_HARDLY_FLATTERED = 3.0
"""The nats that a model may gain on the events it learnt from, for them to count as fresh. It is
too little to earn a Split."""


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
        if len(self.labels) <= events:
            return self
        rows = _some_rows(self.labels, self.first_half, events)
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
    labels, first_half = np.repeat([0.0, 1.0], [m, n]), np.append(half(m), half(n))
    rows = _some_rows(labels, first_half, max(2 * effort.events, _MOST_VALUES // len(inputs)))
    sides = baseline.take(rows[rows < m]), current.take(rows[rows >= m] - m)
    sample = _Sample(np.hstack([*map(inputs.points, sides)]), labels[rows], first_half[rows])
    experts = list(_experts(sample, len(inputs.numeric), effort))
    terms = _blended(experts, sample.at_most(2 * effort.events))
    if not terms[0]:
        return None
    if all(isinstance(term, Nearest) for term in terms[0]):
        inputs = replace(inputs, indicators=())
    by_half = [
        [total(learnt, points) for learnt in terms]
        for events in (baseline, current)
        for points in inputs.runs(events)
    ]
    outputs = _as_if_fresh(np.hstack(by_half), labels, first_half)
    return Fitted(Model(inputs, _as_one(*terms)), outputs[:m], outputs[m:])


def _as_one(first: Sequence[Term], second: Sequence[Term]) -> tuple[Term, ...]:
    """The terms of both halves. Their ramps have the same knots, and so add up to one."""
    terms: list[Term] = []
    for one, other in zip(first, second, strict=True):
        if isinstance(one, Ramps) and isinstance(other, Ramps):
            terms.append(replace(one, slopes=one.slopes + other.slopes))
        else:
            terms += one, other
    return tuple(terms)


def _some_rows(labels: Floats, first_half: Mask, events: int) -> Ints:
    """About so many, in order. The scarcer sample decides what can be learnt, so it is cut last."""
    if len(labels) <= events:
        return np.arange(len(labels))
    scarcer = int(min(labels.sum(), len(labels) - labels.sum()))
    most = max(events // 2, events - scarcer) // 2
    parts = [np.flatnonzero((labels == y) & (first_half == k)) for y in (0, 1) for k in (0, 1)]
    return np.sort(np.concatenate([part[spread(len(part), most)] for part in parts]))


def _experts(sample: _Sample, numeric: int, effort: Effort) -> Iterator[_Expert]:
    some = sample.at_most(effort.events)
    trees = fit_trees(some.points, some.labels, some.halves, effort.trees)
    yield _Expert([[each] for each in trees])

    many = sample if effort.exact else some
    ramps = fit_ramps(many.points[:_MOST_CURVES], many.labels, many.halves)
    yield _Expert([[each] for each in ramps])

    if numeric < 2:
        return
    points, m = sample.points[:numeric], int((sample.labels == 0).sum())
    halves = [np.flatnonzero(mine) for mine in sample.halves]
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


def _as_if_fresh(by_half: Floats, labels: Floats, first_half: Mask) -> Floats:
    """Outputs to count weights by. `by_half` has a row for each half's terms, and they add up.

    A model flatters the events that it learnt from, so the other half speaks twice for each
    (cross-fitting). Where the halves agree there is no need, and the counts are then those of
    the very model that will serve.
    """
    served = by_half.sum(axis=0)
    others = by_half - by_half.mean(axis=1, keepdims=True)
    held_out = 2 * np.where(first_half, others[1], others[0]) + served.mean()
    centred = labels - labels.mean()
    flattery = centred @ served - centred @ held_out
    return np.asarray(served if flattery <= _HARDLY_FLATTERED else held_out)

"""Find the one subgroup, of up to three fields, that best explains a difference."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.detection.shift import Rule
from monitor.events.conditions import Conditions
from monitor.partition.bins import Binned, CategoryBins
from monitor.partition.cuts import (
    Candidates,
    Cut,
    Cuts,
    Merit,
    all_hold,
    best_cuts,
    candidate_cuts,
    category_cost,
    conditions_of,
    search_cost,
    within,
)
from monitor.partition.pairs import Pairs, pivots
from monitor.partition.significance import evidence

MOST_FIELDS = 3
_PIVOTS = 80
_BEAM = 4
_WORTH_EXTENDING = {1: 5.0, 2: 8.0}
"""The evidence, by number of cuts, that chance gives the best of an unchanged stream."""
_PAIRS_TRIED = 20
_DISTINCT = 6.0
"""The nats, past its cost, by which a part must differ from the rest of its subgroup."""
_SEPARABLE_VALUES = 6
_ROUNDS = 6


@dataclass(frozen=True)
class Lead:
    """A subgroup under consideration, with its baseline and current counts."""

    cuts: Cuts
    p: int
    r: int
    cost: float


class Search:
    """One search. `needed` is the evidence, in nats, that a finding must have past its cost."""

    def __init__(
        self,
        binned: Binned,
        rule: Rule,
        needed: float,
        overdispersion: Callable[[Conditions], float],
    ) -> None:
        self._binned, self._rule, self._overdispersion = binned, rule, overdispersion
        self._needed = needed + math.log(MOST_FIELDS)
        self._candidates: dict[Cuts, list[Candidates]] = {}
        self._leads: dict[Cuts, Lead] = {}

    def best(self) -> Lead | None:
        """The best explanation of some real shift. It may itself be too mild to be a shift."""
        shifts = (lead for lead in self._explore() if self._rule.is_shift(lead.p, lead.r))
        start = self._first_real(shifts, 1.0)
        if start is None:
            return None
        lead = self._polish(start, self._rule.merit)
        if not self._rule.is_shift(lead.p, lead.r):
            # The tail of a mild change may be a shift of its own, or only its luckiest corner.
            core = self._polish(start, self._rule.shift_merit)
            return core if self._stands_out(core, lead) else lead
        return self._untangle(lead)

    def _explore(self) -> Iterator[Lead]:
        """Every single cut, every pair of broad ones, then a beam of the most promising."""
        rule = self._rule
        singles = best_cuts(self._given(()), rule.evidence, 2 * _BEAM)
        pairs = Pairs(self._binned, pivots(self._binned, (cut for _, cut in singles), _PIVOTS))
        yield from self._extensions((), rule.shift_merit, _PAIRS_TRIED)
        yield from self._shifted_values()
        screened = pairs.best(rule.shift_merit, _PAIRS_TRIED, above=self._needed)
        yield from map(self._lead, screened)
        beam = [self._lead((cut,)) for _, cut in singles[:_BEAM]]
        beam += map(self._lead, pairs.best(rule.evidence, _BEAM, above=_WORTH_EXTENDING[2]))
        for lead in beam:
            if rule.evidence(lead.p, lead.r) > _WORTH_EXTENDING[len(lead.cuts)]:
                yield from self._extensions(lead.cuts, rule.shift_merit, _BEAM)
                for longer in self._extensions(lead.cuts, rule.evidence, 1):
                    if rule.evidence(longer.p, longer.r) > longer.cost:
                        yield longer
                        yield from self._extensions(longer.cuts, rule.shift_merit, 2)
                        yield from self._neighbours(longer, rule.shift_merit)

    def _shifted_values(self) -> Iterator[Lead]:
        """Each single value that moved, since a field's best one may just be a restless one."""
        for group in self._given(()):
            if group.shape == "value":
                net = self._rule.shift_merit(group.baseline, group.current) - group.cost
                for place in np.argsort(-net, axis=None, kind="stable")[:_PAIRS_TRIED]:
                    if net.flat[place] > self._needed:
                        yield self._lead((group.cut(*divmod(int(place), net.shape[1])),))

    def _polish(self, lead: Lead, merit: Merit, fixed: Cut | None = None) -> Lead:
        """Drop, move or add one cut at a time, while that explains more than it costs."""
        for _ in range(_ROUNDS):
            noise = self._noise(lead)
            standing = float(merit(np.array(lead.p), np.array(lead.r))) / noise - lead.cost

            def damped(p: Ints, r: Ints, noise: float = noise) -> Floats:
                return merit(p, r) / noise

            better = (
                other
                for other in self._neighbours(lead, damped, fixed)
                if damped(np.array(other.p), np.array(other.r)) - other.cost > standing + 1e-6
            )
            if (step := self._first_real(better, noise)) is None:
                break
            lead = step
        return lead

    def _neighbours(self, lead: Lead, merit: Merit, fixed: Cut | None = None) -> Iterator[Lead]:
        yield from self._extensions(lead.cuts, merit, 2)
        for cut in lead.cuts:
            if cut != fixed:
                others = tuple(other for other in lead.cuts if other != cut)
                yield from [self._lead(others)] if others else []
                yield from self._extensions(others, merit, _BEAM)

    def _untangle(self, lead: Lead) -> Lead:
        """Two causes can hide under one wide description. If so, take the stronger one alone."""
        rule, parts = self._rule, []
        for cut in lead.cuts:
            bins = self._binned.fields[cut.field]
            if isinstance(bins, CategoryBins) and 1 < len(cut.bins) <= _SEPARABLE_VALUES:
                for code in cut.bins if isinstance(cut.bins, tuple) else ():
                    one = Cut(cut.field, (code,), category_cost(bins))
                    part = self._lead(tuple(one if other == cut else other for other in lead.cuts))
                    parts.append(self._polish(part, rule.shift_merit, fixed=one))
        for part in self._extensions(lead.cuts, rule.shift_merit, 1):
            if not rule.is_shift(lead.p - part.p, lead.r - part.r):
                parts.append(part)
        shifts = (part for part in parts if rule.is_shift(part.p, part.r))
        distinct = (part for part in shifts if self._stands_out(part, lead))
        return self._first_real(distinct, 1.0) or lead

    def _stands_out(self, part: Lead, whole: Lead) -> bool:
        """Whether `part` moved clearly further than the rest of `whole`."""
        both = part.cuts + whole.cuts
        p, r = self._count(both)
        rest_p, rest_r = whole.p - p, whole.r - r
        if not rest_p + rest_r:
            return False
        further = (part.r * rest_p > rest_r * part.p) == (self._rule.excess(part.p, part.r) > 0)
        strength = float(evidence(part.p, part.r, part.p + rest_p, part.r + rest_r))
        price = _DISTINCT + max(0.0, part.cost - whole.cost)
        return bool(further) and strength / self._noise(part) > price

    def _first_real(self, leads: Iterable[Lead], noise: float) -> Lead | None:
        """Of the leads that are unusual for their own history, the one that explains most."""
        leads = list(dict.fromkeys(leads))
        p, r, cost = np.array([(lead.p, lead.r, lead.cost) for lead in leads]).reshape(-1, 3).T
        strength = self._rule.evidence(p, r)
        for i in np.argsort(cost - self._rule.merit(p, r) / noise, kind="stable").tolist():
            lead: Lead = leads[i]
            hurdle = cost[i] + self._needed
            if strength[i] > hurdle and strength[i] / self._noise(lead) > hurdle:
                return lead
        return None

    def _extensions(self, cuts: Cuts, merit: Merit, count: int) -> list[Lead]:
        """`cuts` with one more, in each of the `count` best other fields."""
        if len(cuts) == MOST_FIELDS:
            return []
        best = best_cuts(self._given(cuts), merit, count, skip=(cut.field for cut in cuts))
        return [self._lead((*cuts, cut)) for net, cut in best if net > 0]

    def _given(self, cuts: Cuts) -> list[Candidates]:
        if cuts not in self._candidates:
            scale = self._rule.n / self._rule.m
            self._candidates[cuts] = candidate_cuts(within(cuts, self._binned), scale)
        return self._candidates[cuts]

    def _lead(self, cuts: Cuts) -> Lead:
        cuts = tuple(sorted(cuts, key=lambda cut: cut.field))
        if cuts not in self._leads:
            cost = search_cost(cuts, len(self._binned.fields))
            self._leads[cuts] = Lead(cuts, *self._count(cuts), cost)
        return self._leads[cuts]

    def _count(self, cuts: Cuts) -> tuple[int, int]:
        p, r = all_hold(cuts, self._binned.baseline), all_hold(cuts, self._binned.current)
        return int(np.count_nonzero(p)), int(np.count_nonzero(r))

    def _noise(self, lead: Lead) -> float:
        return self._overdispersion(conditions_of(lead.cuts, self._binned))

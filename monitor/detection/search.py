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
_PROMISING_SINGLE, _PROMISING_PAIR = 1.5, 10.0
"""About the most nats that chance gives a single cut past its cost, and a pair before it."""
_TRIED = 20
_DISTINCT = 6.0
"""The nats, past its cost, by which a part must differ from the rest of its subgroup."""
_SEPARABLE_VALUES = 6
_THRESHOLD_PRICE = 2.5
_BREVITY = 0.92
"""However strong the evidence, a further condition has to explain this much more of it."""
_ROUNDS = 6


@dataclass(frozen=True)
class Lead:
    """A subgroup under consideration, with its baseline and current counts."""

    cuts: Cuts
    p: int
    r: int
    evidence: float
    cost: float
    """What the search for it costs in evidence."""
    price: float
    """The same, plus a little for each threshold: where both fit, a name says more."""

    @property
    def length(self) -> int:
        """How long it is to read: a list of several values counts double."""
        return sum(1 + (isinstance(cut.bins, tuple) and len(cut.bins) > 3) for cut in self.cuts)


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

    def best(self) -> tuple[Lead, bool] | None:
        """The best explanation of some real shift, and whether it is worth a finding.

        It is not when the shift was only the luckiest corner of a change that is mild, or usual.
        """
        start = self._some_real_shift()
        if start is None:
            return None
        lead = self._as_surge(self._polish(start, self._rule.merit))
        if not self._is_real(lead):
            core = self._polish(start, self._rule.shift_merit, only_real=True)
            if not self._stands_out(core, lead):
                return lead, False
            lead = self._as_surge(core)
        return self._untangle(lead), True

    def _some_real_shift(self) -> Lead | None:
        """The cheapest place that has one will do, since polishing finds the rest of it."""
        rule = self._rule
        if found := self._first_real(self._singles(rule.shift_merit)):
            return found
        singles = best_cuts(self._given(()), rule.evidence, 2 * _BEAM)
        pairs = Pairs(self._binned, pivots(self._binned, (cut for _, cut in singles), _PIVOTS))
        beam = [self._lead((cut,)) for net, cut in singles[:_BEAM] if net > _PROMISING_SINGLE]
        beam += map(self._lead, pairs.best(rule.evidence, _BEAM, above=_PROMISING_PAIR))
        found = self._among_longer(pairs, beam, rule.shift_merit)
        if found or not any(lead.evidence > lead.cost + self._needed for lead in beam):
            return found

        # On a restless stream broad swings fill the beam and then prove usual. Look again,
        # discounting each subgroup as if it swung as much as they do, which favours sharp ones.
        swing = max((self._noise(lead) - 1) / max(lead.p, 1) for lead in beam)
        if not swing:
            return None

        def discounted(p: Ints, r: Ints) -> Floats:
            return rule.shift_merit(p, r) / (1 + min(swing, rule.n / rule.m) * p)

        beam = [self._lead((cut,)) for _, cut in best_cuts(self._given(()), discounted, 2)]
        beam += map(self._lead, pairs.best(discounted, 2, above=_PROMISING_PAIR))
        found = self._first_real(self._singles(discounted))
        return found or self._among_longer(pairs, beam, discounted)

    def _among_longer(self, pairs: Pairs, beam: list[Lead], merit: Merit) -> Lead | None:
        """Try the best pairs of broad cuts, and then extend each lead of the beam."""
        if found := self._first_real(map(self._lead, pairs.best(merit, _TRIED, self._needed))):
            return found
        for lead in beam:
            leads = self._extensions(lead.cuts, merit, _BEAM)
            for longer in self._extensions(lead.cuts, self._rule.evidence, 1):
                if self._clears(longer, longer.cost):
                    leads += [longer, *self._neighbours(longer, merit)]
            if found := self._first_real(leads):
                return found
        return None

    def _singles(self, merit: Merit) -> list[Lead]:
        """Each field's best cut, and each value that moved: the best may just be a restless one."""
        leads = self._extensions((), merit, _TRIED)
        for group in self._given(()):
            if group.shape == "value":
                net = merit(group.baseline, group.current) - group.cost
                for place in np.argsort(-net, axis=None, kind="stable")[:_TRIED]:
                    if net.flat[place] > self._needed:
                        leads.append(self._lead((group.cut(*divmod(int(place), net.shape[1])),)))
        return leads

    def _polish(
        self, lead: Lead, merit: Merit, only_real: bool = False, fixed: Cut | None = None
    ) -> Lead:
        """Drop, move or add one cut at a time, while that explains more than it costs."""
        noise = self._noise(lead)

        def damped(p: Ints, r: Ints) -> Floats:
            return merit(p, r) / noise

        for _ in range(_ROUNDS):
            ranked = _ranked([lead, *self._neighbours(lead, damped, fixed)], damped)
            step = next(o for o in ranked if o == lead or not only_real or self._is_real(o))
            if step == lead:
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
        return self._first_real(part for part in parts if self._stands_out(part, lead)) or lead

    def _as_surge(self, lead: Lead) -> Lead:
        """Where a drop's events only moved within a wider subgroup, say where they went."""
        rule = self._rule
        lost = -float(rule.excess(lead.p, lead.r))

        def gained(p: Ints, r: Ints) -> Floats:
            return rule.shift_merit(p, r) * (rule.excess(p, r) > lost / 2)

        for cut in lead.cuts if lost > 0 and len(lead.cuts) > 1 else ():
            wider = self._lead(tuple(other for other in lead.cuts if other != cut))
            if abs(rule.excess(wider.p, wider.r)) < lost / 2:
                for surge in self._extensions(wider.cuts, gained, 1):
                    return self._polish(surge, gained)
        return lead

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

    def _first_real(self, leads: Iterable[Lead]) -> Lead | None:
        return next(filter(self._is_real, _ranked(leads, self._rule.merit)), None)

    def _is_real(self, lead: Lead) -> bool:
        """Whether it is a shift, and significant given the search and its own history."""
        is_shift = lead.evidence > self._needed and self._rule.is_shift(lead.p, lead.r)
        return bool(is_shift) and self._clears(lead, lead.cost + self._needed)

    def _clears(self, lead: Lead, hurdle: float) -> bool:
        return lead.evidence > hurdle and lead.evidence / self._noise(lead) > hurdle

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
            p, r = self._count(cuts)
            thresholds = sum(isinstance(cut.bins, range) for cut in cuts)
            price = cost + _THRESHOLD_PRICE * thresholds
            self._leads[cuts] = Lead(cuts, p, r, float(self._rule.evidence(p, r)), cost, price)
        return self._leads[cuts]

    def _count(self, cuts: Cuts) -> tuple[int, int]:
        p, r = all_hold(cuts, self._binned.baseline), all_hold(cuts, self._binned.current)
        return int(np.count_nonzero(p)), int(np.count_nonzero(r))

    def _noise(self, lead: Lead) -> float:
        return self._overdispersion(conditions_of(lead.cuts, self._binned))


def _ranked(leads: Iterable[Lead], merit: Merit) -> list[Lead]:
    """Those that explain most for their price first. Ties keep their order."""
    leads = list(dict.fromkeys(leads))
    table = np.array([(lead.p, lead.r, lead.price, lead.length) for lead in leads])
    p, r, price, length = table.reshape(-1, 4).T
    value = merit(p, r) * _BREVITY**length - price
    return [leads[i] for i in np.argsort(-value, kind="stable")]

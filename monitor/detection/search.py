"""Look for any real shift, in the cheapest places first. `refine` then describes it well."""

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.detection.leads import BEAM, Lead, Leads
from monitor.partition.cuts import Merit, best_cuts
from monitor.partition.pairs import Pairs, pivots

_PIVOTS = 64
_PROMISING_SINGLE, _PROMISING_PAIR = 2.0, 10.5
"""About the most nats that chance gives a single cut past its cost, and a pair before it."""
_TRIED = 8


def find_shift(leads: Leads) -> Lead | None:
    rule = leads.rule
    if found := _among_singles(leads, rule.shift_merit):
        return found
    singles = best_cuts(leads.candidates(), rule.evidence, 2 * BEAM)
    pairs = Pairs(leads.binned, pivots(leads.binned, (cut for _, cut in singles), _PIVOTS))
    beam = [leads.of((cut,)) for net, cut in singles[:BEAM] if net > _PROMISING_SINGLE]
    beam += map(leads.of, pairs.best(rule.evidence, BEAM, above=_PROMISING_PAIR))
    found = _among_longer(leads, pairs, beam, rule.shift_merit)
    if found or not any(lead.evidence > lead.cost + leads.needed for lead in beam):
        return found

    # On a restless stream broad swings fill the beam and then prove usual. Look again,
    # discounting each subgroup as if it swung as much as they do, which favours sharp ones.
    swing = max((leads.noise(lead) - 1) / max(lead.p, 1) for lead in beam)
    if not swing:
        return None

    def discounted(p: Ints, r: Ints) -> Floats:
        return rule.shift_merit(p, r) / (1 + min(swing, rule.n / rule.m) * p)

    beam = [leads.of((cut,)) for _, cut in best_cuts(leads.candidates(), discounted, 2)]
    beam += map(leads.of, pairs.best(discounted, 2, above=_PROMISING_PAIR))
    return _among_singles(leads, discounted) or _among_longer(leads, pairs, beam, discounted)


def _among_singles(leads: Leads, merit: Merit) -> Lead | None:
    """Try each field's best cut, and each value that moved: the best may just be a restless one."""
    tried = leads.extensions((), merit, _TRIED)
    for group in leads.candidates():
        if group.shape == "value":
            net = merit(group.baseline, group.current) - group.cost
            for place in np.argsort(-net, axis=None, kind="stable")[:_TRIED]:
                if net.flat[place] > leads.needed:
                    tried.append(leads.of((group.cut(*divmod(int(place), net.shape[1])),)))
    return leads.best_real(tried)


def _among_longer(leads: Leads, pairs: Pairs, beam: list[Lead], merit: Merit) -> Lead | None:
    """Try the best pairs of broad cuts, and then extend each lead of the beam."""
    if found := leads.best_real(map(leads.of, pairs.best(merit, _TRIED, above=leads.needed))):
        return found
    # The best few pairs are often one pair of fields at several thresholds.
    distinct = {frozenset(cut.field for cut in lead.cuts): lead for lead in reversed(beam)}
    for lead in (lead for lead in beam if lead in distinct.values()):
        tried = leads.extensions(lead.cuts, merit, 2)
        for longer in leads.extensions(lead.cuts, leads.rule.evidence, 1):
            if leads.clears(longer, longer.cost):
                tried += [longer, *leads.neighbours(longer, merit)]
        if found := leads.best_real(tried):
            return found
    return None

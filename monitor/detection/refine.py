"""From any real shift to the description of its cause that a person would choose."""

from monitor.arrays import Floats, Ints
from monitor.detection.leads import Lead, Leads, ranked
from monitor.partition.bins import CategoryBins
from monitor.partition.cuts import Cut, Merit, category_cost
from monitor.partition.significance import evidence

_DISTINCT = 6.0
"""The nats, past its cost, by which a part must differ from the rest of its subgroup."""
_SEPARABLE_VALUES = 6
_ROUNDS = 6


def refine(leads: Leads, start: Lead) -> tuple[Lead, bool]:
    """The best explanation of a real shift, and whether it is worth a finding.

    It is not when the shift was only the luckiest corner of a change that is mild, or usual.
    """
    lead = _as_surge(leads, _polish(leads, start, leads.rule.merit))
    if not leads.is_real(lead):
        core = _polish(leads, start, leads.rule.shift_merit, only_real=True)
        if not _stands_out(leads, core, lead):
            return lead, False
        lead = _as_surge(leads, core)
    return _untangle(leads, lead), True


def _polish(
    leads: Leads, lead: Lead, merit: Merit, only_real: bool = False, fixed: Cut | None = None
) -> Lead:
    """Drop, move or add one cut at a time, while that explains more than it costs."""
    noise = leads.noise(lead)

    def damped(p: Ints, r: Ints) -> Floats:
        return merit(p, r) / noise

    for _ in range(_ROUNDS):
        options = ranked([lead, *leads.neighbours(lead, damped, fixed)], damped)
        step = next(o for o in options if o == lead or not only_real or leads.is_real(o))
        if step == lead:
            break
        lead = step
    return lead


def _as_surge(leads: Leads, lead: Lead) -> Lead:
    """Where a drop's events only moved within a wider subgroup, say where they went."""
    rule = leads.rule
    lost = -float(rule.excess(lead.p, lead.r))

    def gained(p: Ints, r: Ints) -> Floats:
        return rule.shift_merit(p, r) * (rule.excess(p, r) > lost / 2)

    for cut in lead.cuts if lost > 0 and len(lead.cuts) > 1 else ():
        wider = leads.of(lead.without(cut))
        if abs(rule.excess(wider.p, wider.r)) < lost / 2:
            for surge in leads.extensions(wider.cuts, gained, 1):
                return _polish(leads, surge, gained)
    return lead


def _untangle(leads: Leads, lead: Lead) -> Lead:
    """Two causes can hide under one wide description. If so, take the stronger one alone."""
    rule, parts = leads.rule, []
    for cut in lead.cuts:
        bins = leads.binned.fields[cut.field]
        is_list = isinstance(cut.bins, tuple) and 1 < len(cut.bins) <= _SEPARABLE_VALUES
        if is_list and isinstance(bins, CategoryBins):
            for one in (Cut(cut.field, (code,), category_cost(bins)) for code in cut.bins):
                part = leads.of((*lead.without(cut), one))
                parts.append(_polish(leads, part, rule.shift_merit, fixed=one))
    for part in leads.extensions(lead.cuts, rule.shift_merit, 1):
        if not rule.is_shift(lead.p - part.p, lead.r - part.r):
            parts.append(part)
    return leads.best_real(part for part in parts if _stands_out(leads, part, lead)) or lead


def _stands_out(leads: Leads, part: Lead, whole: Lead) -> bool:
    """Whether `part` moved clearly further than the rest of `whole`."""
    p, r = leads.count(part.cuts + whole.cuts)
    rest_p, rest_r = whole.p - p, whole.r - r
    if not rest_p + rest_r:
        return False
    further = (part.r * rest_p > rest_r * part.p) == (leads.rule.excess(part.p, part.r) > 0)
    strength = float(evidence(part.p, part.r, part.p + rest_p, part.r + rest_r))
    price = _DISTINCT + max(0.0, part.cost - whole.cost)
    return bool(further) and strength / leads.noise(part) > price

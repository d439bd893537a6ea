"""Check the serving partition's sandwich for declared and found subgroups."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping

import numpy as np

from monitor.arrays import Mask
from monitor.detection.shifts.rule import Rule
from monitor.detection.shifts.two_samples import TwoSamples
from monitor.detection.violation import gap_evidence, widest_gap
from monitor.engine.records import Audit
from monitor.engine.settings import BoundSettings, SubgroupSettings
from monitor.events.conditions import Condition, Conditions, describe
from monitor.partition.partition import Partition
from monitor.partition.sandwich import measure_sandwich

MOST_VALUES_OF_EACH = 50


def declared_subgroups(settings: SubgroupSettings, samples: TwoSamples) -> dict[str, Conditions]:
    """Those named in the settings, and one for each of the commonest values of an `each` field."""
    subgroups = settings.conditions()
    for field in settings.each:
        shares: dict[str, float] = {}
        for events in (samples.baseline, samples.window):
            column = events[field].as_categories().compact()
            for name, count in zip(column.names, column.counts.tolist(), strict=True):
                shares[name] = shares.get(name, 0.0) + count / len(events)
        commonest = sorted(shares, key=lambda name: (-shares[name], name))[:MOST_VALUES_OF_EACH]
        for name in sorted(commonest):
            conditions = (Condition(field, "in", (name,)),)
            subgroups.setdefault(describe(conditions), conditions)
    return subgroups


def audit_subgroups(
    partition: Partition,
    samples: TwoSamples,
    fresh: Mask,
    subgroups: Mapping[str, Conditions],
    declared: Collection[str],
    bounds: BoundSettings,
) -> list[Audit]:
    """Audit each subgroup on the `fresh` events of the window, which the partition has not seen."""
    members = {name: samples.members(conditions) for name, conditions in subgroups.items()}
    if not members:
        return []
    m, n = len(samples.baseline), int(fresh.sum())
    rule = Rule(m, len(samples.window), bounds.ratio)
    states = []
    for events, wanted in (
        (samples.baseline, np.any([each.baseline for each in members.values()], axis=0)),
        (samples.window, fresh & np.any([each.window for each in members.values()], axis=0)),
    ):
        states.append(np.zeros(len(events), np.int32))
        if len(partition) > 1:
            states[-1][wanted] = partition.states(events.take(wanted))
    needed = bounds.needed_evidence + math.log(len(members))
    audits, weights = [], partition.state_weights
    for name, each in members.items():
        p, r = states[0].compress(each.baseline), states[1].compress(each.window & fresh)
        sandwich = measure_sandwich(p, r, weights, n / m)
        side, gap = widest_gap(sandwich)
        strength = gap_evidence(sandwich, weights[r], m, n) if gap > bounds.sandwich else 0.0
        real = (
            strength > needed
            and strength
            / max(
                samples.history.overdispersion(subgroups[name], len(r) / n, n),
                samples.overdispersion(subgroups[name]),
            )
            > needed
        )
        ratio = rule.ratio(*each.counts) if any(each.counts) else 1.0
        audits.append(Audit(name, name in declared, ratio, sandwich, side if real else None, None))
    return audits

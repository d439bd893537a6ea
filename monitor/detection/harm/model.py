"""All that the past says of one outcome."""

from __future__ import annotations

from collections.abc import Collection, Set
from dataclasses import dataclass, replace

import numpy as np

from monitor.arrays import Floats, Snapshot
from monitor.detection.harm.expectation import Expectation, fit_expectation
from monitor.detection.harm.limits import Limits
from monitor.detection.harm.norms import BRIEF, Norms, Past, fit_norms, own_norm
from monitor.events.columns import Events
from monitor.events.conditions import Conditions, select
from monitor.fields.outcomes import Outcome
from monitor.fields.roles import names_a_release
from monitor.partition.partition import UNIFORM


@dataclass(frozen=True, eq=False)
class OutcomeModel:
    expectation: Expectation
    norms: Norms
    replaced: tuple[str, ...]

    @staticmethod
    def fit(outcome: Outcome, past: Past, replaced: Collection[str]) -> OutcomeModel | None:
        """Phase I of a control chart: fit, take out the past's own incidents, and fit again."""
        if (expectation := fit_expectation(outcome, past.marked, replaced)) is None:
            return None
        cases = expectation.cases(past.marked)
        if (burst := past.in_bursts(cases)).any():
            expectation = (
                fit_expectation(outcome, past.marked.take(~burst), replaced) or expectation
            )
            cases = expectation.cases(past.marked)
        replaced = [f for f in past.marked.events.columns if f in replaced or names_a_release(f)]
        norms = fit_norms(past, cases, expectation.places, replaced)
        return OutcomeModel(expectation, norms, tuple(replaced))

    def norm_of(self, conditions: Conditions, past: Past, inherited: Floats) -> Floats:
        """A conjunction or a range has its own level, and swings at least as its conditions do."""
        lasting = self.lasting(conditions)
        if not lasting or (len(conditions) == 1 and conditions[0].op == "in"):
            return inherited
        own = past.take(select(lasting, past.marked.events))
        norm = own_norm(own, self.expectation.cases(own.marked))
        norm[BRIEF:] = np.maximum(norm[BRIEF:], inherited[BRIEF:])
        return norm

    def lasting(self, conditions: Conditions) -> Conditions:
        """Those that will outlast a deploy."""
        return tuple(c for c in conditions if c.field not in self.replaced)

    def has_lost_its_kinds(self, events: Events, replaced: Set[str]) -> bool:
        """Limits for each host, say, judge nothing once the hosts are replaced."""
        limits = self.expectation.limits
        if limits is None or replaced.isdisjoint(limits.fields):
            return False
        return bool(np.isnan(limits.of(events)[0]).mean() > 0.5)

    @property
    def fields(self) -> set[str]:
        """Those of which it holds values."""
        limits = self.expectation.limits
        return {*self.expectation.places, *(limits.fields if limits else ())}

    def restricted(self, fields: Collection[str]) -> OutcomeModel:
        """A stand-in that holds no value of another field, and expects the same of every event."""
        old = self.expectation
        limits = old.limits and Limits((), (), np.full(3, np.nan), np.ones(1), np.zeros(1))
        places = tuple(field for field in old.places if field in fields)
        flat = replace(old, places=places, limits=limits, partitions=(UNIFORM,) * len(old.rates))
        return OutcomeModel(flat, Norms(self.norms.whole, {}, {}), self.replaced)

    def snapshot(self) -> Snapshot:
        parts = {"expectation": self.expectation.snapshot(), "norms": self.norms.snapshot()}
        return parts | {"replaced": self.replaced}

    @staticmethod
    def restore(saved: Snapshot) -> OutcomeModel:
        expectation = Expectation.restore(saved["expectation"])
        return OutcomeModel(expectation, Norms(**saved["norms"]), tuple(saved["replaced"]))

"""One finding for one cause: take the best explanation, set its events aside, and look again."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from monitor.detection.contrast import Contrast
from monitor.detection.finding import Direction, Finding
from monitor.detection.search import Search
from monitor.detection.shift import Rule
from monitor.events.conditions import Conditions, describe
from monitor.partition.bins import Binned
from monitor.partition.cuts import conditions_of
from monitor.partition.sandwich import UNSEEN

MOST_FINDINGS = 8
_FEWEST_LEFT = 30
_SAME_EVENTS = 0.8
_SAME_INCIDENT = (0.4, 0.8)
"""A finding continues an incident if either of `Contrast.overlap`'s two shares reaches these."""
_BALANCED = 0.25


@dataclass(frozen=True)
class Known:
    """An incident that is going on."""

    subgroup: str
    direction: Direction
    conditions: Conditions


class Explanation:
    """The findings of one window. `needed` is the evidence that the false-alarm rate demands."""

    def __init__(self, contrast: Contrast, rule: Rule, needed: float) -> None:
        self._contrast, self._rule, self._needed = contrast, rule, needed
        self._left = contrast.members(())
        self.findings: list[Finding] = []

    def search(self, binned: Binned) -> None:
        """Add what a search over all subgroups turns up."""
        for _ in range(MOST_FINDINGS):
            rule = self._rule_for_rest()
            if rule is None:
                return
            rest = binned.take(
                np.flatnonzero(self._left.baseline), np.flatnonzero(self._left.window)
            )
            best = Search(rest, rule, self._needed, self._contrast.overdispersion).best()
            if best is None:
                return
            lead, is_finding = best
            conditions = conditions_of(lead.cuts, binned)
            if is_finding:
                self._consider(describe(conditions), conditions, rule)
            else:
                self._left &= ~self._contrast.members(conditions)

    def check_declared(self, declared: Mapping[str, Conditions]) -> None:
        """Give findings their declared names, and test the declared subgroups that are left."""
        for i, finding in enumerate(self.findings):
            likeness = {
                name: self._contrast.overlap(finding.conditions, conditions)[0]
                for name, conditions in declared.items()
            }
            name = max(likeness, key=likeness.__getitem__, default="")
            if likeness.get(name, 0) >= _SAME_EVENTS:
                self.findings[i] = self._finding(name, declared[name], self._rule) or finding
        for name, conditions in declared.items():
            self._test(name, conditions, self._needed + math.log(len(declared)))

    def continue_known(self, known: Sequence[Known]) -> None:
        """Give findings the names of the incidents that they continue, and test the others."""
        unclaimed = list(known)
        for incident in known:  # an exact name comes before any overlap
            if any(_identity(finding) == _identity(incident) for finding in self.findings):
                unclaimed.remove(incident)
        names = {*map(_identity, known)}
        for i, finding in enumerate(self.findings):
            alike = {
                incident: self._contrast.overlap(finding.conditions, incident.conditions)
                for incident in unclaimed
                if incident.direction == finding.direction and _identity(finding) not in names
            }
            close = [
                k for k, shares in alike.items() if any(np.greater_equal(shares, _SAME_INCIDENT))
            ]
            if close:
                incident = max(close, key=alike.__getitem__)
                unclaimed.remove(incident)
                same = alike[incident][0] >= _SAME_EVENTS
                kept = same and self._finding(incident.subgroup, incident.conditions, self._rule)
                self.findings[i] = kept or replace(finding, subgroup=incident.subgroup)
        for incident in unclaimed:
            self._test(incident.subgroup, incident.conditions, self._needed, incident.direction)

    def strongest_first(self) -> list[Finding]:
        def strength(finding: Finding) -> float:
            return float(self._rule.evidence(*self._contrast.members(finding.conditions).counts))

        return sorted(self.findings, key=strength, reverse=True)

    def _test(
        self, name: str, conditions: Conditions, needed: float, direction: Direction | None = None
    ) -> None:
        """Test one given subgroup, on the events that no finding explains."""
        rule = self._rule_for_rest()
        if rule is None or any(finding.subgroup == name for finding in self.findings):
            return
        rule = replace(rule, fewest=0.0)
        p, r = (self._contrast.members(conditions) & self._left).counts
        strength = float(rule.evidence(p, r))
        if (
            strength > needed
            and rule.is_shift(p, r)
            and direction in (None, _direction(rule, p, r))
            and strength / self._contrast.overdispersion(conditions) > needed
        ):
            self._consider(name, conditions, rule)

    def _consider(self, name: str, conditions: Conditions, rule: Rule) -> None:
        """Set a subgroup's events aside, and report it if it is a shift and no finding's echo."""
        members = self._contrast.members(conditions)
        p, r = (members & self._left).counts
        self._left &= ~members
        finding = self._finding(name, conditions, replace(self._rule, fewest=rule.fewest))
        if not finding or not rule.is_shift(p, r) or finding.direction != _direction(rule, p, r):
            return
        if self._moved_into_a_surge(finding):
            return
        for i, earlier in enumerate(self.findings):
            if self._same_cause(earlier, finding):
                if (earlier.direction, finding.direction) == ("drop", "surge"):
                    self.findings[i] = finding
                return
        self.findings.append(finding)

    def _moved_into_a_surge(self, drop: Finding) -> bool:
        """Whether a wider subgroup is as common as ever, once earlier findings are counted in."""
        fields = {condition.field for condition in drop.conditions}
        if drop.direction != "drop" or len(fields) < 2:
            return False
        lost = drop.expected - drop.observed
        for field in fields:
            wider = self._contrast.members(tuple(c for c in drop.conditions if c.field != field))
            surges = (f.conditions for f in self.findings if f.direction == "surge")
            moved = sum(
                self._rule.excess(*(wider & self._contrast.members(c)).counts) for c in surges
            )
            if abs(self._rule.excess(*wider.counts)) < lost / 2 < moved:
                return True
        return False

    def _same_cause(self, first: Finding, second: Finding) -> bool:
        """Whether events moved from one subgroup to the other, or one number's spread moved."""
        fields = {c.field for c in first.conditions}
        if fields != {c.field for c in second.conditions}:
            return False
        apart = [
            f for f in fields if self._contrast.overlap(_on(f, first), _on(f, second))[1] < 0.8
        ]
        if len(apart) > 1:
            return False
        differing = [c for f in apart for c in _on(f, first) + _on(f, second)]
        if all(c.op in ("gt", "le") for c in differing):
            return True
        gained, lost = first.observed - first.expected, second.observed - second.expected
        return abs(gained + lost) < _BALANCED * max(abs(gained), abs(lost))

    def _finding(self, name: str, conditions: Conditions, rule: Rule) -> Finding | None:
        """The subgroup's numbers over the whole window, if they show a shift."""
        p, r = self._contrast.members(conditions).counts
        if not rule.is_shift(p, r):
            return None
        low, high = rule.interval(p, r, self._contrast.overdispersion(conditions))
        expected = max(p, UNSEEN) * rule.n / rule.m
        return Finding(
            name, _direction(rule, p, r), conditions, rule.ratio(p, r), low, high, r, expected
        )

    def _rule_for_rest(self) -> Rule | None:
        """Shares are of what is left, so that a flood does not make everything else a drop."""
        m, n = self._left.counts
        return (
            replace(self._rule, m=m, n=n)
            if min(m, n) >= min(_FEWEST_LEFT, self._rule.n, self._rule.m)
            else None
        )


def _identity(subject: Finding | Known) -> tuple[str, Direction]:
    return subject.subgroup, subject.direction


def _direction(rule: Rule, p: int, r: int) -> Direction:
    return "surge" if rule.excess(p, r) > 0 else "drop"


def _on(field: str, finding: Finding) -> Conditions:
    return tuple(condition for condition in finding.conditions if condition.field == field)

"""Whether some events hold a harm, and where. Detecting and naming are two jobs.

Detecting allows for every doubt that the past gives cause for. Naming knows that there is a harm,
and only asks which place holds most of it and least else.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from monitor.arrays import Floats
from monitor.detection.dispersion import excess_evidence
from monitor.detection.harm.cases import Cases
from monitor.detection.harm.measure import measure_level
from monitor.detection.harm.model import OutcomeModel
from monitor.detection.harm.norms import BRIEF, LEVEL, WINDOW, Past
from monitor.detection.harm.places import MOST_SIBLINGS, Place, Places, commonest
from monitor.events.conditions import Conditions

FEWEST_BAD = 5
"""Fewer bad events are an accident, however unlikely they were."""
MOST_HARMS = 4
"""In one scan: a cause, and the three others that its alert can name."""
_TRIED = 3
"""Of the best places, as each may prove usual by its own past."""
_USUAL_SIZE = 1.4
"""Of the values beyond the 90th percentile of a lognormal latency."""
_CORNER, _SURE, _BREVITY = 0.2, 50.0, 0.9
"""A worse place within a harm names it if it has this share of the evidence, and so many nats that
its size is no luck. Each condition must buy a tenth more."""
_PLAINLY = 1.4
"""A name must show the harm: the charts take a lower ratio for none."""
_NEARLY_ALL = 0.8
"""A list that holds this share of the events says less than "all" does."""
_MOSTLY = 0.6
"""A clear majority, with room for noise."""
_ALIKE, _ALIKE_NUMBERS = 3.0, 1.5
"""Values are listed together if each is a harm by itself, with excesses within this factor."""


class Scan:
    """`needed` is the evidence that the false-alarm rate demands. `brief` is under a window."""

    def __init__(
        self,
        cases: Cases,
        model: OutcomeModel,
        past: Callable[[], Past],
        needed: float,
        brief: bool,
    ) -> None:
        self.cases, self._model, self._past, self._needed = cases, model, past, needed
        self._all = cases
        self._phi = BRIEF if brief else WINDOW
        self.places = Places(cases.marked.events, model.expectation.places, model.norms)

    def harms(self, known: Conditions | None = None) -> list[Conditions]:
        """The places that are harmed, the likeliest cause first. `known` needs no more proof."""
        found: list[Conditions] = []
        for _ in range(MOST_HARMS + MOST_SIBLINGS):
            detected, known = self._detect() if known is None else known, None
            if detected is None or len(found) == MOST_HARMS:
                break
            place = self.name(detected)
            self.set_aside(place)
            joined = [self._joined(other, place) for other in found]
            if any(joined):
                found = [wider or other for wider, other in zip(joined, found, strict=True)]
            else:
                found.append(place)
        return found

    def set_aside(self, conditions: Conditions) -> None:
        self.cases = self.cases.without(self.places.members(conditions))

    def name(self, detected: Conditions) -> Conditions:
        """The best description of the harm that was detected in this place."""
        cases = self.cases
        if cases.values is None:
            places = self.places.search(self._statistics, _hellinger, lists=True)
        else:
            statistics = np.array(
                [cases.observed[0] * cases.sizes, cases.observed[0], cases.expected[0]]
            )
            places = self.places.search(statistics, _by_size)
        least = min(_PLAINLY, self._ratio(detected))
        same = (
            place
            for place in places
            if self._shared(detected, place.conditions) > 1 - _MOSTLY
            and self._ratio(place.conditions) >= least
            and not self._lists_nearly_all(place.conditions)
        )
        if (best := next(same, None)) is None:
            return detected
        if cases.values is not None:
            best = _worst_corner(best, list(same))
        return best.conditions or self._release()

    def without_top_actor(self, conditions: Conditions, grade: int) -> tuple[float, float]:
        """A place's bad events, and the share of its evidence left without the actor with most."""
        rows = np.flatnonzero(self.places.members(conditions))
        observed, expected = self.cases.observed[grade, rows], self.cases.expected[grade, rows]
        sender = self.cases.marked.senders[rows] + 1
        excess = np.bincount(sender, observed - expected, 1)
        excess[0] = 0  # events without a sender are each their own
        others = np.ones(len(rows), bool)
        if excess.max() > 0:
            others = sender != sender[(excess[sender] == excess.max()).argmax()]
        whole, rest = (excess_evidence(observed @ m, expected @ m) for m in (others | True, others))
        return float(observed.sum()), min(float(rest / whole), 1.0) if whole else 1.0

    @property
    def _statistics(self) -> Floats:
        return np.vstack([self.cases.observed, self.cases.expected])

    def _evidence(self, sums: Floats, norms: Floats) -> Floats:
        """For each grade and place."""
        observed, expected = np.split(sums, 2)
        return excess_evidence(observed, expected * norms[:, LEVEL].T, norms[:, self._phi].T)

    def _detect(self) -> Conditions | None:
        places = self.places.search(self._statistics, lambda s, n: self._evidence(s, n).max(axis=0))
        return next((p.conditions for p in places[:_TRIED] if self._is_real(p)), None)

    def _is_real(self, place: Place) -> bool:
        if place.net <= self._needed:
            return False
        evidence = self._evidence(place.sums[:, None], place.norm[None])[:, 0]
        bad, left = np.array(
            [self.without_top_actor(place.conditions, g) for g in range(len(evidence))]
        ).T
        left *= bad >= FEWEST_BAD
        if max(evidence * left) - place.cost <= self._needed:
            return False
        norm = self._model.norm_of(place.conditions, self._past(), place.norm)
        evidence = self._evidence(place.sums[:, None], norm[None])[:, 0]
        return bool(max(evidence * left) - place.cost > self._needed)

    def _lists_nearly_all(self, conditions: Conditions) -> bool:
        is_list = any(len(condition.categories) > 1 for condition in conditions)
        weights = self._all.weights
        return is_list and weights @ self.places.members(conditions) > _NEARLY_ALL * weights.sum()

    def _ratio(self, conditions: Conditions) -> float:
        inside = self.places.members(conditions)
        return float(np.max((self.cases.observed @ inside) / (self.cases.expected @ inside + 0.5)))

    def _shared(self, first: Conditions, second: Conditions) -> float:
        """The excess bad events in both places, as a share of those in the one that has fewer."""
        excess = (self.cases.observed - self.cases.expected).sum(axis=0)
        one, other = self.places.members(first), self.places.members(second)
        return float(excess @ (one & other) / max(min(excess @ one, excess @ other), 1e-9))

    def _release(self) -> Conditions:
        """Where a harm is everywhere, a release that is everywhere too, and new, is its place."""
        bad = self.cases.observed[0]
        for field in sorted(
            self._model.replaced, key=lambda f: len(self._model.norms.names.get(f, ()))
        ):
            for condition in commonest(self.cases.marked.events, field, bad, _MOSTLY):
                past = self._past()
                if condition.holds(past.marked.events[field]).mean() < 1 / past.blocks / 2:
                    return (condition,)
        return ()

    def _joined(self, first: Conditions, second: Conditions) -> Conditions | None:
        """One place for two, if they are siblings, or the second is the first's parent."""
        if second and {*second} < {*first} and self.cases.values is None:
            return second
        if [c.field for c in first] != [c.field for c in second]:
            return None
        apart = [(a, b) for a, b in zip(first, second, strict=True) if a != b]
        if len(apart) != 1 or {c.op for c in apart[0]} != {"in"}:
            return None
        expectation, (one, other) = self._model.expectation, apart[0]
        excess = [
            abs(measure_level(self._all.take(self.places.members(place)), expectation).ratio - 1)
            for place in (first, second)
        ]
        values = tuple(sorted({*one.categories, *other.categories}))
        alike = _ALIKE if self.cases.values is None else _ALIKE_NUMBERS
        if max(excess) > alike * min(excess) or len(values) > MOST_SIBLINGS:
            return None
        return tuple(replace(c, categories=values) if c == one else c for c in first)


def _worst_corner(best: Place, others: Sequence[Place]) -> Place:
    """Where a number rose most is its cause: a slow service slows its callers, but by less."""

    def size(place: Place) -> float:
        return float(place.sums[0] / place.sums[2]) * _BREVITY ** len(place.conditions)

    sure = (place for place in others if place.net > max(best.net * _CORNER, _SURE))
    worst = max(sure, key=size, default=best)
    return worst if size(worst) > _ALIKE_NUMBERS * size(best) else best


def _by_size(sums: Floats, _: Floats) -> Floats:
    """The score test, with each bad event weighted by its size.

    The added events keep one stray timeout from naming a place.
    """
    size, observed, expected = sums
    return np.asarray(
        np.maximum(size / _USUAL_SIZE - expected, 0) ** 2 / (observed + expected + FEWEST_BAD)
    )


def _hellinger(sums: Floats, _: Floats) -> Floats:
    """Events raise it if their rate is nearer to the harm's than to the usual, on a log scale.

    For a mild harm it equals the likelihood ratio. For a grave one, that would name only the worst
    corner, and leave out events that fail several times as often as they should.
    """
    observed, expected = np.split(np.sqrt(np.maximum(sums, 0)), 2)
    return np.asarray(2 * (np.maximum(observed - expected, 0) ** 2).sum(axis=0))

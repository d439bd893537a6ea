"""A tracker for each outcome, whose model is kept up with the baseline."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from monitor.arrays import Snapshot
from monitor.detection.harm.cases import Cases
from monitor.detection.harm.model import OutcomeModel
from monitor.detection.harm.tracking import Tracker
from monitor.engine.alerts.detector import Observation
from monitor.engine.alerts.firing import MOST_OPEN
from monitor.events.conditions import Conditions
from monitor.fields.outcomes import Outcome

_STALE = 4
"""A model is fitted again once one in so many of the baseline's blocks is new."""


class Outcomes:
    def __init__(self, steps_per_window: int) -> None:
        self._steps_per_window = steps_per_window
        self.trackers: dict[str, Tracker] = {}
        self._fitted: dict[str, int] = {}
        """How many blocks the baseline had taken in when each outcome's model was fitted."""
        self._accepted_at: dict[str, int] = {}
        """Where the latest harm that was accepted began."""

    def cases(self, seen: Observation, notices: list[str]) -> dict[str, Cases]:
        """The window, for each outcome that has a model. Stale models are fitted first."""
        reference = seen.reference
        for outcome in self._due(seen):
            name, is_first = outcome.name, outcome.name not in self._fitted
            self._fitted[name] = reference.sealed
            if model := OutcomeModel.fit(outcome, reference.past(name), seen.replaced.fields):
                self.trackers.setdefault(name, Tracker(model)).model = model
                if not reference.reaches_before(self._accepted_at.get(name, 0)):
                    self.trackers[name].accepted = []
            elif is_first:
                notices.append(
                    f"The outcome {name} cannot be judged: "
                    f"no {outcome.field} in the baseline is a number."
                )
        if not self.trackers:
            return {}
        marked = reference.marked(seen.view.sample, with_season=True)
        marked = replace(marked, thinning=np.full(len(marked), seen.scale))
        return {name: tracker.cases(marked) for name, tracker in self.trackers.items()}

    def _due(self, seen: Observation) -> list[Outcome]:
        """Those with no usable model, and the stalest others.

        Scores wait for a step's fits, so stale outcomes take turns over the steps of one window.
        """
        reference, outcomes = seen.reference, seen.reference.roles.outcomes
        lacking = [each for each in outcomes if self._lacks_a_model(each.name, seen)]
        stale_at = reference.sealed - max(len(reference) / _STALE, 1)
        stale = [o for o in outcomes if o not in lacking and self._fitted[o.name] <= stale_at]
        stale.sort(key=lambda each: self._fitted[each.name])
        return lacking + stale[: math.ceil(len(outcomes) / self._steps_per_window)]

    def _lacks_a_model(self, outcome: str, seen: Observation) -> bool:
        tracker = self.trackers.get(outcome)
        if tracker and tracker.model.has_lost_its_kinds(seen.window.events, seen.replaced.fields):
            return True
        return outcome not in self._fitted

    def accept(self, outcome: str, place: Conditions, level: float, since_seq: int) -> None:
        """Expect this level in this place, until the baseline has caught up with it."""
        tracker = self.trackers[outcome]
        tracker.accepted = [*tracker.accepted[1 - MOST_OPEN :], (place, level)]
        self._accepted_at[outcome] = max(self._accepted_at.get(outcome, 0), since_seq)

    def restrict(self, outcomes: Collection[str], fields: Collection[str]) -> None:
        self._fitted = {}
        self.trackers = {name: t for name, t in self.trackers.items() if name in outcomes}
        for tracker in self.trackers.values():
            tracker.restrict(fields)

    def snapshot(self) -> Snapshot:
        return {
            "trackers": {name: tracker.snapshot() for name, tracker in self.trackers.items()},
            "fitted": self._fitted,
            "accepted_at": self._accepted_at,
        }

    def restore(self, saved: Snapshot) -> None:
        self.trackers = {name: Tracker.restore(each) for name, each in saved["trackers"].items()}
        self._fitted, self._accepted_at = dict(saved["fitted"]), dict(saved["accepted_at"])

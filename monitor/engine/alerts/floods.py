"""The life of a `HeavyActor`."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

from monitor.arrays import Snapshot
from monitor.detection.finding import Flood
from monitor.detection.floods import NOTABLE, find_floods, is_far_beyond, usual_heaviest
from monitor.engine.alerts.detector import Detector, Observation
from monitor.engine.alerts.firing import FLOOD, MOST_OPEN, NOTE, PAGE, Ending, Signal
from monitor.engine.alerts.sentences import flood_notes
from monitor.engine.samples.holds import FLOODS, Hold
from monitor.engine.settings import EngineSettings
from monitor.events.conditions import from_records, select
from monitor.fields.roles import Roles


@dataclass
class _Incident:
    flood: Flood
    since_seq: int
    since: float | None
    severities: list[str]
    """An alert's severity is fixed, so a note that grows into a page gets a second alert."""
    annotations: dict[str, str]
    accepted: float = 0.0
    """The count that is normal for this actor, once it is accepted."""


class FloodDetector(Detector):
    kind = FLOOD

    def __init__(self, settings: EngineSettings) -> None:
        super().__init__(settings)
        self._open: dict[str, _Incident] = {}

    @property
    def signals(self) -> list[Signal]:
        return [
            ({"severity": severity, "subgroup": name}, incident.annotations)
            for name, incident in self._open.items()
            for severity in incident.severities
        ]

    @property
    def holds(self) -> list[Hold]:
        firing = ((name, i) for name, i in self._open.items() if i.severities)
        return [Hold(FLOODS, name, i.flood.conditions, i.since_seq) for name, i in firing]

    def judge(self, seen: Observation) -> tuple[Flood, ...]:
        if not seen.window.roles.sender:
            return ()
        usual = usual_heaviest(seen.reference.heaviest)
        for flood in find_floods(seen.window, seen.scale, usual):
            if flood.subgroup not in self._open and len(self._open) < MOST_OPEN:
                incident = _Incident(flood, seen.view.first_seq or 0, seen.time, [], {})
                self._open[flood.subgroup] = incident
        for name, incident in list(self._open.items()):
            sent = select(incident.flood.conditions, seen.window.events)
            count = seen.scale * float(seen.window.weights @ sent)
            if count <= usual:
                del self._open[name]
            elif count > NOTABLE * incident.accepted or incident.severities:
                self._follow(incident, round(count), max(usual, incident.accepted), seen)
        return tuple(i.flood for i in self._open.values() if i.severities)

    def _follow(self, incident: _Incident, count: int, usual: float, seen: Observation) -> None:
        flood = replace(incident.flood, observed=count, expected=usual, ratio=count / usual)
        incident.flood, incident.annotations = flood, flood_notes(flood, seen.view.count)
        sent, weights = select(flood.conditions, seen.window.events), seen.window.weights
        lately = weights * seen.view.fresh
        share = max(count / seen.view.count, float(sent @ lately / max(lately.sum(), 1)))
        is_page = is_far_beyond(flood, share, len(seen.reference))
        if not incident.severities or (is_page and PAGE not in incident.severities):
            incident.severities.append(PAGE if is_page else NOTE)
        if self._settings.has_lasted(
            seen.seq - incident.since_seq, seen.seconds_since(incident.since)
        ):
            incident.since_seq, incident.since = seen.seq, seen.time
            self.accept({"subgroup": flood.subgroup})

    def accept(self, labels: Mapping[str, str]) -> None:
        name = labels["subgroup"]
        incident = self._open[name]
        incident.severities, incident.accepted = [], incident.flood.observed
        self.endings.append(Ending({"subgroup": name}, "accepted", incident.annotations["summary"]))

    def skip(self) -> None:
        """A window with hardly any events holds no flood."""
        for name in [name for name, incident in self._open.items() if incident.severities]:
            self.endings.append(Ending({"subgroup": name}, "no_data"))
            del self._open[name]

    def restrict(self, fields: Collection[str], roles: Roles) -> None:
        for name, incident in list(self._open.items()):
            if tuple(condition.field for condition in incident.flood.conditions) != roles.sender:
                self.endings.append(Ending({"subgroup": name}, "settings"))
                del self._open[name]

    def snapshot(self) -> Snapshot:
        return {
            name: vars(i)
            | {"flood": vars(i.flood) | {"conditions": [c.record() for c in i.flood.conditions]}}
            for name, i in self._open.items()
        }

    def restore(self, saved: Snapshot) -> None:
        for name, each in saved.items():
            flood = Flood(
                **{**each["flood"], "conditions": from_records(each["flood"]["conditions"])}
            )
            self._open[name] = _Incident(**each | {"flood": flood})

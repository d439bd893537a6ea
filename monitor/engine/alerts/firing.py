"""Turn what ought to be firing into one record when an alert fires and one when it resolves."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, replace

from monitor.arrays import Snapshot
from monitor.engine.records import Alert, AlertName, Resolution

HARM: AlertName = "OutcomeShift"
FLOOD: AlertName = "HeavyActor"
SHIFT: AlertName = "SubgroupShift"
VIOLATION: AlertName = "SandwichViolation"
VOLUME: AlertName = "VolumeShift"
SILENT: AlertName = "StreamSilent"

PAGE, NOTE = "warning", "info"
MOST_OPEN = 20
"""Incidents of each kind. It bounds the alerts and their series, and nobody works through more."""

Signal = tuple[Mapping[str, str], Mapping[str, str]]
"""The labels of its kind, and the annotations, of an alert that ought to be firing. It is a page
unless its labels give another severity."""


@dataclass(frozen=True)
class Ending:
    """Why the alerts with these labels end, where that is not a recovery."""

    labels: Mapping[str, str]
    resolution: Resolution
    remaining: str = ""
    """For an acceptance, the level that remains, as a sentence."""


class Alerts:
    def __init__(self, name: str) -> None:
        self._name = name
        self._firing: dict[str, Alert] = {}

    @property
    def firing(self) -> list[Alert]:
        return list(self._firing.values())

    def __getitem__(self, fingerprint: str) -> Alert:
        return self._firing[fingerprint]

    def update(
        self,
        kind: AlertName,
        signals: Iterable[Signal],
        now: float | None,
        endings: Iterable[Ending] = (),
    ) -> list[Alert]:
        """Make `signals` the firing alerts of this kind. Returns what changed."""
        common = {"alertname": kind, "monitor": self._name, "severity": PAGE}
        alerts = (Alert("firing", {**common, **labels}, notes, now) for labels, notes in signals)
        wanted, endings = {alert.fingerprint: alert for alert in alerts}, list(endings)
        changes = []
        for key, alert in list(self._firing.items()):
            if alert.labels["alertname"] == kind and key not in wanted:
                del self._firing[key]
                changes.append(self._resolved(alert, now, endings))
        for key, alert in wanted.items():
            if key in self._firing:
                self._firing[key] = replace(self._firing[key], annotations=alert.annotations)
            else:
                self._firing[key] = alert
                changes.append(alert)
        return changes

    def _resolved(self, alert: Alert, now: float | None, endings: Iterable[Ending]) -> Alert:
        renamed = alert.labels["monitor"] != self._name
        ending = next(
            (each for each in endings if each.labels.items() <= alert.labels.items()),
            Ending({}, "settings" if renamed else "recovered"),
        )
        notes = {**alert.annotations, "resolution": ending.resolution}
        notes |= {"remaining": ending.remaining} if ending.remaining else {}
        # Event time may have gone back, but no alert ends before it starts.
        end = max(now, alert.starts_at) if now and alert.starts_at else now
        return replace(alert, status="resolved", annotations=notes, ends_at=end)

    def snapshot(self) -> list[Snapshot]:
        return [asdict(alert) for alert in self._firing.values()]

    def restore(self, saved: list[Snapshot]) -> None:
        self._firing = {alert.fingerprint: alert for alert in (Alert(**a) for a in saved)}

"""Turn what ought to be firing into one record when an alert fires and one when it resolves."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import asdict, replace

from monitor.arrays import Snapshot
from monitor.engine.records import Alert

SHIFT, VIOLATION, VOLUME, SILENT = (
    "SubgroupShift",
    "SandwichViolation",
    "VolumeShift",
    "StreamSilent",
)

Signal = tuple[Mapping[str, str], Mapping[str, str]]
"""The labels of its kind, and the annotations, of an alert that ought to be firing."""


class Alerts:
    def __init__(self, name: str) -> None:
        self._name = name
        self._firing: dict[str, Alert] = {}

    @property
    def firing(self) -> list[Alert]:
        return list(self._firing.values())

    def labels_of(self, kind: str) -> list[Mapping[str, str]]:
        return [
            alert.labels for alert in self._firing.values() if alert.labels["alertname"] == kind
        ]

    def update(self, kind: str, signals: Iterable[Signal], now: float | None) -> list[Alert]:
        """Make `signals` the firing alerts of this kind. Returns what changed."""
        # A violation passes with the next refit; it is the shift that needs a person.
        common = {
            "alertname": kind,
            "monitor": self._name,
            "severity": "info" if kind == VIOLATION else "warning",
        }
        alerts = (Alert("firing", {**common, **labels}, notes, now) for labels, notes in signals)
        wanted = {alert.fingerprint: alert for alert in alerts}
        changes = []
        for key, alert in list(self._firing.items()):
            if alert.labels["alertname"] == kind and key not in wanted:
                del self._firing[key]
                # Event time may have gone back, but no alert ends before it starts.
                end = max(now, alert.starts_at) if now and alert.starts_at else now
                changes.append(replace(alert, status="resolved", ends_at=end))
        for key, alert in wanted.items():
            if key in self._firing:
                self._firing[key] = replace(self._firing[key], annotations=alert.annotations)
            else:
                self._firing[key] = alert
                changes.append(alert)
        return changes

    def snapshot(self) -> list[Snapshot]:
        return [asdict(alert) for alert in self._firing.values()]

    def restore(self, saved: list[Snapshot]) -> None:
        self._firing = {alert.fingerprint: alert for alert in (Alert(**a) for a in saved)}

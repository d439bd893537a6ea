"""Alerts of which the hooks are to hear nothing new for a while.

To the hooks a muted alert stays as it was. One that fired is not ended, which would pass for a
recovery. When the mute is over they hear of its latest change, if that leaves it otherwise.
"""

from collections.abc import Callable, Iterable, Sequence

import msgspec

from monitor.arrays import Snapshot
from monitor.engine.records import Alert


class _Mute(msgspec.Struct):
    until: float
    """By the wall clock, as it has to outlast the process."""
    heard: Alert | None
    """The alert as it was firing when the mute began, if it was."""
    withheld: Alert | None = None


class Mutes:
    def __init__(self) -> None:
        self._mutes: dict[str, _Mute] = {}

    @property
    def until(self) -> dict[str, float]:
        """When each mute ends, by fingerprint."""
        return {fingerprint: mute.until for fingerprint, mute in self._mutes.items()}

    def set(self, fingerprint: str, until: float, firing: Sequence[Alert]) -> None:
        """Begin a mute, or move its end."""
        heard = next((alert for alert in firing if alert.fingerprint == fingerprint), None)
        self._mutes.setdefault(fingerprint, _Mute(until, heard)).until = until

    def lift(self, is_moot: Callable[[Alert], bool]) -> None:
        """Bring to an end the mutes on such alerts."""
        for mute in self._mutes.values():
            if any(map(is_moot, filter(None, (mute.heard, mute.withheld)))):
                mute.until = 0.0

    def let_through(self, alerts: Iterable[Alert]) -> list[Alert]:
        passed = []
        for alert in alerts:
            if mute := self._mutes.get(alert.fingerprint):
                mute.withheld = alert
            else:
                passed.append(alert)
        return passed

    def expire(self, now: float) -> list[Alert]:
        """End the mutes that are over. Returns what the hooks must hear to be up to date."""
        over = [self._mutes.pop(key) for key, until in self.until.items() if until <= now]
        return [
            mute.withheld
            for mute in over
            if mute.withheld and (mute.withheld.status == "firing") != bool(mute.heard)
        ]

    def as_heard(self, firing: Sequence[Alert]) -> list[Alert]:
        """What is firing, as far as the hooks know."""
        current = [alert for alert in firing if alert.fingerprint not in self._mutes]
        return current + [mute.heard for mute in self._mutes.values() if mute.heard]

    def snapshot(self) -> Snapshot:
        return dict(msgspec.to_builtins(self._mutes))

    def restore(self, saved: Snapshot) -> None:
        self._mutes = msgspec.convert(saved, dict[str, _Mute])

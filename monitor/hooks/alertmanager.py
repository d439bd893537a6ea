"""Alertmanager's API v2.

It goes by the wall clock: an alert is active until its `endsAt`, and one that ends before its group
is notified reaches nobody. So times are sent by the wall clock, whatever the events say.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from monitor.engine.records import Alert, rfc3339
from monitor.hooks.calls import call
from monitor.hooks.receiver import Notification, Receiver
from monitor.hooks.settings import HookSettings
from monitor.outputs.records import json_lines
from monitor.outputs.text import printable

PATH = "/api/v2/alerts"
REMIND_EVERY = 60.0
LEASE = 4 * REMIND_EVERY
"""How long an alert outlives the last word of it, as with Prometheus."""
LONGEST_HOLD = 45.0
"""Longer than Alertmanager's default `group_wait` of 30 s."""
CLOCK_SKEW = 5.0


@dataclass(frozen=True)
class _Held:
    alert: Alert
    until: float


class Alertmanager(Receiver):
    """After an outage or a backlog, an alert's start and end come in the same instant. Its end is
    then held back for as long as the alert really lasted, up to `LONGEST_HOLD`.
    """

    def __init__(self, name: str, settings: HookSettings, page_url: str) -> None:
        super().__init__(name, settings, page_url)
        self._announced: dict[str, float] = {}
        self._held: dict[str, _Held] = {}
        self._reminded = -math.inf

    def deliver(self, notification: Notification, now: float) -> None:
        holds = [_Held(alert, self._active_until(alert, now)) for alert in notification.alerts]
        self._post([self._entry(hold.alert, now, active=hold.until > now) for hold in holds])
        for hold in holds:
            fingerprint = hold.alert.fingerprint
            self._held.pop(fingerprint, None)
            if hold.alert.status == "firing":
                self._announced[fingerprint] = now
                continue
            self._announced.pop(fingerprint, None)
            if hold.until > now:
                self._held[fingerprint] = hold

    def remind(self, firing: Sequence[Alert], now: float) -> bool:
        ended = [hold.alert for hold in self._held.values() if hold.until <= now]
        renewed = firing if abs(now - self._reminded) >= REMIND_EVERY else ()
        if not ended and not renewed:
            return False
        self._post(
            [self._entry(alert, now, active=False) for alert in ended]
            + [self._entry(alert, now, active=True) for alert in renewed]
        )
        for alert in ended:
            del self._held[alert.fingerprint]
        if renewed:
            self._reminded = now
        return True

    def probe(self) -> None:
        self._post([])

    def _active_until(self, alert: Alert, now: float) -> float:
        if alert.status == "firing":
            return math.inf
        if alert.starts_at is None or alert.ends_at is None:
            return now
        announced = self._announced.get(alert.fingerprint, -math.inf)
        return announced + min(alert.ends_at - alert.starts_at, LONGEST_HOLD)

    def _entry(self, alert: Alert, now: float, active: bool) -> dict[str, object]:
        past = now - CLOCK_SKEW
        return {
            # As in /metrics, so that this alert and one from a Prometheus rule page as one.
            "labels": {key: printable(text) for key, text in alert.labels.items()},
            "annotations": {key: printable(text) for key, text in alert.annotations.items()},
            "startsAt": rfc3339(past if alert.starts_at is None else min(alert.starts_at, past)),
            "endsAt": rfc3339(now + LEASE if active else past),
            "generatorURL": self.link(alert),
        }

    def _post(self, entries: list[dict[str, object]]) -> None:
        call(self.settings, json_lines([entries]), path=PATH)

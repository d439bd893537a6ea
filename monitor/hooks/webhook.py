"""A plain webhook. It gets version 4 of the payload that Alertmanager sends to its webhooks."""

from collections.abc import Mapping, Sequence

from monitor.hooks.calls import call
from monitor.hooks.receiver import Notification, Receiver
from monitor.hooks.signing import signature
from monitor.outputs.records import json_lines


class Webhook(Receiver):
    def deliver(self, notification: Notification, now: float) -> None:
        body = json_lines([self._payload(notification)])
        headers = {"webhook-id": notification.id, "webhook-timestamp": str(int(now))}
        if secret := self.settings.secret:
            headers["webhook-signature"] = signature(
                secret.get_secret_value(), notification.id, int(now), body
            )
        call(self.settings, body, headers)

    def _payload(self, notification: Notification) -> dict[str, object]:
        alerts = notification.alerts
        monitor = alerts[0].labels["monitor"]
        # Receivers close their page on the status, which is that of the whole group.
        firing = notification.others_firing or any(a.status == "firing" for a in alerts)
        return {
            "version": "4",
            "groupKey": monitor,
            "truncatedAlerts": 0,
            "status": "firing" if firing else "resolved",
            "receiver": self.name,
            "groupLabels": {"monitor": monitor},
            "commonLabels": _common([alert.labels for alert in alerts]),
            "commonAnnotations": _common([alert.annotations for alert in alerts]),
            "externalURL": self.page_url,
            "alerts": [alert.record() | {"generatorURL": self.link(alert)} for alert in alerts],
        }


def _common(mappings: Sequence[Mapping[str, str]]) -> dict[str, str]:
    return {
        key: value
        for key, value in mappings[0].items()
        if all(other.get(key) == value for other in mappings)
    }

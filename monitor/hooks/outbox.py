"""Notifications that are not yet delivered.

A new one is held until a checkpoint has it. Otherwise a crash could leave a receiver with an alert
that the restarted daemon never heard of, and so would never resolve.
"""

import hashlib
import logging
import time
from collections import Counter
from collections.abc import Sequence

from monitor.arrays import Snapshot
from monitor.engine.records import Alert, Results
from monitor.hooks.alertmanager import Alertmanager
from monitor.hooks.mutes import Mutes
from monitor.hooks.receiver import Notification, Receiver
from monitor.hooks.sender import Sender
from monitor.hooks.settings import HookSettings
from monitor.hooks.slack import Slack
from monitor.hooks.webhook import Webhook
from monitor.outputs import catalog
from monitor.outputs.metrics import Metrics

log = logging.getLogger(__name__)

_KINDS: dict[str, type[Receiver]] = {
    "webhook": Webhook,
    "alertmanager": Alertmanager,
    "slack": Slack,
}


def receivers(hooks: Sequence[HookSettings], page_url: str) -> list[Receiver]:
    """They are named `webhook-1`, `webhook-2`, `slack-1`, as their URLs must not be shown."""
    seen: Counter[str] = Counter()
    made = []
    for hook in hooks:
        seen[hook.type] += 1
        made.append(_KINDS[hook.type](f"{hook.type}-{seen[hook.type]}", hook, page_url))
    return made


class Outbox:
    """The main thread makes every call, and only `drain` waits for a hook."""

    def __init__(self, receivers: Sequence[Receiver], metrics: Metrics) -> None:
        self._metrics = metrics
        self._held: dict[Sender, list[Notification]] = {
            Sender(receiver, metrics): [] for receiver in receivers
        }
        self._settled_at_snapshot = 0
        self._heard: dict[str, Alert] = {}
        self.mutes = Mutes()

    @property
    def troubles(self) -> dict[str, str]:
        """Why alerts do not reach a hook, by its name."""
        return {s.receiver.name: trouble for s in self._held if (trouble := s.trouble)}

    @property
    def changed(self) -> bool:
        """Whether the last snapshot would now lose a notification, or repeat one."""
        return any(self._held.values()) or self._settled() != self._settled_at_snapshot

    def hold(self, results: Results) -> None:
        """Make one notification for each step, so that batching does not change their ids."""
        in_steps = [alert for step in results.steps for alert in step.alerts]
        groups = [step.alerts for step in results.steps]
        groups += [(alert,) for alert in results.alerts if alert not in in_steps]
        groups = sorted(filter(None, groups), key=lambda group: results.alerts.index(group[0]))
        self._hold(self.mutes.expire(time.time()))
        for group in groups:
            self._hold(self.mutes.let_through(group))

    def release(self, firing: Sequence[Alert]) -> None:
        firing = self.mutes.as_heard(firing)
        self._heard = {alert.fingerprint: alert for alert in firing}
        for sender, held in self._held.items():
            sender.send(held, firing)
            held.clear()

    def drain(self, timeout: float) -> int:
        """Wait for the hooks. Returns how many notifications are still undelivered."""
        deadline = time.monotonic() + timeout
        for sender in self._held:
            sender.drain(deadline - time.monotonic())
        return sum(len(sender.pending()) for sender in self._held)

    def close(self) -> None:
        for sender in self._held:
            sender.close()

    def snapshot(self) -> Snapshot:
        self._settled_at_snapshot = self._settled()
        return {
            sender.receiver.name: {
                "address": _address(sender.receiver.settings),
                "pending": [notification.snapshot() for notification in sender.pending() + held],
            }
            for sender, held in self._held.items()
        }

    def restore(self, saved: Snapshot) -> None:
        """A queue follows its URL if hooks were reordered, and its name if the URL was mended."""
        unclaimed, seeking = dict(saved), list(self._held)
        for by_address in (True, False):
            for sender in list(seeking):
                receiver = sender.receiver
                for name, queue in unclaimed.items():
                    same_address = queue["address"] == _address(receiver.settings)
                    if same_address if by_address else name == receiver.name:
                        self._held[sender] += map(Notification.restore, queue["pending"])
                        seeking.remove(sender)
                        del unclaimed[name]
                        break
        for name, queue in unclaimed.items():
            if count := len(queue["pending"]):
                self._metrics.add(catalog.DROPPED, count, name, "removed")
                log.warning("Hook %s is gone. Notifications dropped with it: %d.", name, count)

    def _hold(self, alerts: Sequence[Alert]) -> None:
        for alert in alerts:
            self._heard.pop(alert.fingerprint, None)
        for sender, held in self._held.items():
            if chosen := sender.receiver.choose(alerts):
                others = sender.receiver.choose(self._heard.values())
                held.append(Notification(chosen, time.time(), bool(others)))
        self._heard |= {alert.fingerprint: alert for alert in alerts if alert.status == "firing"}

    def _settled(self) -> int:
        return sum(sender.settled for sender in self._held)


def _address(hook: HookSettings) -> str:
    """Enough of a hash to tell a few hooks apart, and too little to give a secret away."""
    return hashlib.sha256(f"{hook.type} {hook.url.get_secret_value()}".encode()).hexdigest()[:4]

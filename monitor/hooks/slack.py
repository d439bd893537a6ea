"""An incoming webhook of Slack, or of a chat server that copies its format."""

import html
import re

from monitor.engine.records import Alert
from monitor.hooks.calls import call, refusal_expected
from monitor.hooks.receiver import Notification, Receiver
from monitor.outputs.announcing import announcement
from monitor.outputs.records import json_lines
from monitor.outputs.text import printable

MOST_LINES = 10
LONGEST_LINE = 500
WORD_JOINER = "\u2060"


class Slack(Receiver):
    # An incident brings violations in its wake. People need to hear of it only once.
    default_severity = "warning"

    def deliver(self, notification: Notification, now: float) -> None:
        alerts = sorted(notification.alerts, key=lambda alert: alert.status != "firing")
        lines = [self._line(alert) for alert in alerts[:MOST_LINES]]
        if len(alerts) > MOST_LINES:
            lines.append(f"And {len(alerts) - MOST_LINES} more.")
        message = {"text": "\n".join(lines), "mrkdwn": False, "unfurl_links": False}
        call(self.settings, json_lines([message]))

    def probe(self) -> None:
        with refusal_expected():  # as `no_text`, and nothing is posted
            call(self.settings, b"{}")

    def _line(self, alert: Alert) -> str:
        text = _inert(f"{alert.labels['monitor']}: {announcement(alert)}")
        return f"{text} <{html.escape(self.link(alert), quote=False)}|Status page>"


def _inert(text: str) -> str:
    """Text that can neither link nor mention anyone."""
    text = printable(text)
    if len(text) > LONGEST_LINE:
        text = text[:LONGEST_LINE] + "…"
    # Chat servers act on a bare @channel or URL too, unless something invisible breaks it up.
    return re.sub(r"@|:(?=//)|\](?=\()", rf"\g<0>{WORD_JOINER}", html.escape(text, quote=False))

"""An alert as one line for people."""

import logging

from monitor.engine.records import Alert
from monitor.outputs.logs import ALERT_LOG


def announcement(alert: Alert) -> str:
    name, summary = alert.labels["alertname"], alert.annotations["summary"]
    if alert.status == "firing":
        return f"Firing {name}: {summary}"
    subject = f" for {alert.labels['subgroup']}" if "subgroup" in alert.labels else ""
    return f"Resolved {name}{subject}. It last said: {summary}"


def log_alert(alert: Alert) -> None:
    level = logging.WARNING if alert.labels["severity"] == "warning" else logging.INFO
    logging.getLogger(ALERT_LOG).log(level, announcement(alert), extra={"alert": alert.record()})

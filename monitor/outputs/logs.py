"""The log, as text or as JSON. Either way, text from events cannot forge a line."""

import json
import logging
import sys
from typing import TextIO

from monitor.engine.records import rfc3339
from monitor.outputs.settings import LogSettings
from monitor.outputs.text import printable

ALERT_LOG = "monitor.alerts"
"""The logger of alerts. They are results, so they have a stream of their own."""


class TextFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        level = record.levelname.lower()
        lines = [f"{rfc3339(int(record.created))} {level:7} {record.getMessage()}"]
        if record.exc_info:
            lines += [f"    {line}" for line in self.formatException(record.exc_info).splitlines()]
        return "\n".join(map(printable, lines))


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": rfc3339(record.created),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
        }
        if alert := getattr(record, "alert", None):
            entry["alert"] = alert
        if record.exc_info:
            entry["exception"] = self.formatException(record.exc_info)
        return json.dumps(entry)


def configure_logging(settings: LogSettings, alerts_to: TextIO | None = None) -> None:
    """Send the log to stderr, and alerts to stdout unless another stream is given."""
    for name, stream in (("", sys.stderr), (ALERT_LOG, alerts_to or sys.stdout)):
        handler = logging.StreamHandler(stream)
        handler.setFormatter(JsonFormatter() if settings.format == "json" else TextFormatter())
        if settings.format != "json" and settings.level != "debug":
            handler.addFilter(lambda record: not getattr(record, "side_effect", False))
        logger = logging.getLogger(name)
        ours = (TextFormatter, JsonFormatter)
        logger.handlers = [old for old in logger.handlers if not isinstance(old.formatter, ours)]
        logger.addHandler(handler)
    logging.getLogger(ALERT_LOG).propagate = False
    level = logging.getLevelNamesMapping()[settings.level.upper()]
    logging.getLogger("monitor").setLevel(level)
    # Libraries stay at warnings, as their debug lines can hold credentials.
    logging.getLogger().setLevel(max(level, logging.WARNING))
    # kafka-python logs every retry as an error. The source reports an outage once.
    debugging = level == logging.DEBUG
    logging.getLogger("kafka").setLevel(logging.WARNING if debugging else logging.CRITICAL)
    logging.captureWarnings(True)
    # A closed pipe or a full disk under the log is no reason for a traceback on every line.
    logging.raiseExceptions = False

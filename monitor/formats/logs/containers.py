"""What Docker and CRI runtimes wrap around each line that a container writes."""

import re
from typing import Any

import msgspec

from monitor.formats.logs.traces import CONTINUATION

_CRI = re.compile(r"(\d{4}-\d\d-\d\dT[^ ]{8,32}+) (stdout|stderr) ([FP])[^ ]*+ ?+(.*+)")
_LABELLED = re.compile(
    r"(?:([a-z][\w.-]*+)(?:(?<=[-_]\d)|(?<=[-_]\d\d)) ++\||\[(pod/[^ \]]++)\]) ?(.*+)"
)
"""As `docker compose logs` and `kubectl logs --prefix` print a line."""
_DOCKER = '{"log":'


def unwrapped(line: str) -> dict[str, Any] | None:
    r"""In Docker's form, where `log` ends with a line end unless the line was cut into parts.

    >>> unwrapped("2026-03-04T13:05:06Z stdout F hello")
    {'time': '2026-03-04T13:05:06Z', 'stream': 'stdout', 'log': 'hello\n'}
    """
    if cri := _CRI.match(line):
        text = cri[4].removesuffix("\r") + "\n" * (cri[3] == "F")
        return {"time": cri[1], "stream": cri[2], "log": text}
    if labelled := _LABELLED.match(line):
        return {
            "container": labelled[1] or labelled[2],
            "log": labelled[3].removesuffix("\r") + "\n",
        }
    try:
        event = msgspec.json.decode(line) if line.startswith(_DOCKER) else {}
    except (ValueError, RecursionError):
        return None
    return event if isinstance(event.get("log"), str) and "stream" in event else None


def is_docker(text: str) -> bool:
    return text.startswith(_DOCKER) and bool(unwrapped(text.partition("\n")[0]))


def starts(lines: list[str]) -> list[bool]:
    """Which lines start an event: neither the rest of a long line, nor part of a stack trace."""
    found = []
    is_cut = False
    for line in lines:
        event = unwrapped(line)
        text = event["log"] if event else line
        found.append(not CONTINUATION.match(text) and not (is_cut and event))
        is_cut = bool(event) and not text.endswith("\n")
    return found


def joined(text: str) -> dict[str, Any] | None:
    """One event from the wrapped lines that make it up."""
    first, _, others = text.partition("\n")
    event = unwrapped(first)
    if event and others:
        parts = filter(None, map(unwrapped, others.split("\n")))
        event["log"] += "".join(part["log"] for part in parts)
    return event

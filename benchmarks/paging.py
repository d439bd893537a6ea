"""The pages that `monitor replay` would have sent."""

import json
import math
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory

from monitor.config import Config
from monitor.replay.playing import replay_recording
from monitor.replay.recording import Files


@dataclass(frozen=True)
class Page:
    about: str
    """The outcome's name, or 'traffic' for a change in who sends what."""
    place: str
    """A subgroup, or 'all'."""
    start: float
    end: float = math.inf
    summary: str = ""


def replayed(json_lines: bytes, config: Config | None = None) -> list[Page]:
    """The warnings on these events, which must have times."""
    with TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "events.jsonl").write_bytes(json_lines)
        replay_recording(Files([folder / "events.jsonl"]), config, folder, lambda done: None)
        alerts = map(json.loads, (folder / "alerts.jsonl").read_bytes().splitlines())
    pages: list[Page] = []
    latest: dict[str, int] = {}
    for alert in (each for each in alerts if each["labels"]["severity"] == "warning"):
        if alert["status"] == "firing":
            latest[alert["fingerprint"]] = len(pages)
            labels, summary = alert["labels"], alert["annotations"]["summary"]
            about, place = labels.get("outcome", "traffic"), labels.get("subgroup", "all")
            pages.append(Page(about, place, _seconds(alert["startsAt"]), summary=summary))
        else:
            fired = latest[alert["fingerprint"]]
            pages[fired] = replace(pages[fired], end=_seconds(alert["endsAt"]))
    return pages


def _seconds(time: str) -> float:
    return datetime.fromisoformat(time).timestamp()

"""`monitor replay`."""

from datetime import datetime
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from tqdm import tqdm

from monitor.cli.terminal import counted, note, say
from monitor.config import load_config
from monitor.replay.playing import REPORT, Result, replay_recording
from monitor.replay.recording import Files


def replay(files: list[Path], config_path: Path | None, out: Path) -> None:
    config = load_config(config_path, for_files=True) if config_path else None
    shape = "{percentage:3.0f}% {bar} {elapsed} so far, {remaining} to go"
    with tqdm(total=1.0, bar_format=shape, leave=False, disable=None) as bar:
        result = replay_recording(
            Files(files), config, out, lambda done: bar.update(min(done, 1.0) - bar.n)
        )
    note(result.notices)
    if result.late:
        note([f"{counted(result.late, 'event')} came too late or too early for any window."])
    _say_incidents(result)
    say(f"The records are in {out}, and the report is {out / REPORT}")


def _say_incidents(result: Result) -> None:
    status = result.board.status()
    incidents = [a for a in status["alerts"] if a["labels"]["alertname"] != "SandwichViolation"]
    incidents.sort(key=lambda alert: (alert["start"] or "", alert["first_seq"] or 0))
    events, config = counted(result.events, "event"), result.config
    if not result.judged:
        say(
            f"Nothing could be judged: {events} did not fill a warm-up of "
            f"{config.baseline.learning} and then a window of {config.window.size}. "
            "Replay more events, or change baseline.warmup and window.size."
        )
        return
    found = counted(len(incidents), "incident") if incidents else "No incidents"
    say(f"{found} in {events} ({counted(result.judged, 'window')} judged).")
    for incident in incidents:
        say(f"  {_when(incident, ZoneInfo(config.timezone))}: {incident['summary']}")
    if incidents:
        note(["Each span runs until the window was clear again, so it may outlast its cause."])
    if status["alerts_omitted"]:
        say("  The weakest are only in alerts.jsonl.")


def _when(incident: dict[str, Any], zone: ZoneInfo) -> str:
    if not incident["start"] or not incident["end"]:
        return f"events {incident['first_seq'] or 0:,} to {incident['last_seq'] or 0:,}"
    start, end = (datetime.fromisoformat(incident[k]).astimezone(zone) for k in ("start", "end"))
    if start == end:  # events that have a date, but no time of day
        return f"{start:%Y-%m-%d %H:%M:%S %Z}".replace(" 00:00:00", "")
    clock = "%H:%M" if (end - start).total_seconds() >= 600 else "%H:%M:%S"
    day = "" if start.date() == end.date() else f"{end:%Y-%m-%d} "
    return f"{start:%Y-%m-%d {clock}} to {day}{end:{clock}} {end:%Z}"

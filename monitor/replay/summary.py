"""What a replay found, in a few lines: harm first, then changes, and the notes folded."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any, TypeAlias
from zoneinfo import ZoneInfo

from monitor.engine.records import NO_TIME
from monitor.engine.schema.fields import listing
from monitor.replay.playing import Result

HARM = ("OutcomeShift", "HeavyActor")
NOTES_SHOWN = 3
FEW_EVENTS = 1_000

Incident: TypeAlias = dict[str, Any]
"""An entry of the status page's `alerts`."""


def summary(result: Result) -> Iterator[str]:
    if not result.judged:
        yield _why_nothing_was_judged(result)
        return
    status, zone = result.board.status(), ZoneInfo(result.config.timezone)
    # Violations come with every onset and recovery, and are for the records and the report.
    alerts = [
        alert
        for alert in status["alerts"]
        if alert["labels"]["alertname"] != "SandwichViolation"
        and not (alert["shown_as"] and alert["labels"]["severity"] == "info")
    ]
    alerts.sort(key=lambda alert: (alert["start"] or "", alert["first_seq"] or 0))
    notes = [alert for alert in alerts if alert["labels"]["severity"] == "info"]
    incidents = [alert for alert in alerts if alert["labels"]["severity"] != "info"]
    harms = [each for each in incidents if each["labels"]["alertname"] in HARM]
    changes = [each for each in incidents if each["labels"]["alertname"] not in HARM]

    found = counted(len(incidents), "incident") if incidents else "No incidents"
    windows = counted(result.judged, "window")
    is_weak = not incidents and result.events < FEW_EVENTS
    caveat = ", but so few would show only a gross change" * is_weak
    yield f"{found} in {counted(result.events, 'event')} ({windows} judged){caveat}."
    for heading, group in (("Harm:", harms), ("Changes:", changes)):
        yield from [heading] if harms and changes else []
        yield from (_line(incident, zone) for incident in group)
    if status["alerts_omitted"]:
        yield "  The weakest are only in alerts.jsonl."
    yield from _folded(notes, 0 if incidents else NOTES_SHOWN, zone)
    if not incidents:
        yield from _blind_spots(result)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _why_nothing_was_judged(result: Result) -> str:
    events, config = counted(result.events, "event"), result.config
    if result.is_tiny:
        return f"Nothing could be judged in {events}: that is too few to learn what is usual."
    if result.skipped:
        return (
            f"Nothing could be judged in {events}: each window of {config.window.size} had "
            f"{result.skipped}. Set a longer window.size or baseline.warmup."
        )
    return (
        f"Nothing could be judged: {events} did not fill a warm-up of "
        f"{config.baseline.learning} and then a window of {config.window.size}. "
        "Replay more events, or change baseline.warmup and window.size."
    )


def _folded(notes: list[Incident], shown: int, zone: ZoneInfo) -> Iterator[str]:
    if not notes:
        return
    lead = f"{counted(len(notes), 'note')} that would page nobody"
    if not shown:
        yield f"The report also has {lead}."
        return
    yield f"{lead}{', of which these are the largest' * (len(notes) > shown)}:"
    largest = sorted(notes, key=lambda note: -(note["size"] or 0))[:shown]
    yield from (_line(note, zone) for note in notes if any(note is each for each in largest))


def _blind_spots(result: Result) -> Iterator[str]:
    """An all-clear holds only for what was watched."""
    if result.unwatched:
        yield f"That leaves out {listing(result.unwatched)}, which could not be watched."
    if result.rejected:
        yield f"It leaves out {counted(result.rejected, 'rejected event')}: see rejected.jsonl."


def _line(incident: Incident, zone: ZoneInfo) -> str:
    sentences = [incident["strongest"] or incident["summary"]]
    if incident["status"] == "firing":
        sentences.append("It was still firing when the events ended.")
    elif incident["annotations"].get("resolution") != "recovered" and incident["ending"]:
        sentences.append(incident["ending"])
    return f"  {_when(incident, zone)}: {' '.join(sentences)}"


def _when(incident: Incident, zone: ZoneInfo) -> str:
    if incident["last_seq"] is None and not incident["end"]:  # no window showed it
        if incident["startsAt"] == NO_TIME:
            return "at some point"
        incident = incident | dict.fromkeys(["start", "end"], incident["startsAt"])
    if not incident["start"] or not incident["end"]:
        return f"events {incident['first_seq'] or 0:,} to {incident['last_seq'] or 0:,}"
    start, end = (datetime.fromisoformat(incident[k]).astimezone(zone) for k in ("start", "end"))
    if start == end:  # events that have a date, but no time of day
        return f"{start:%Y-%m-%d %H:%M:%S %Z}".replace(" 00:00:00", "")
    clock = "%H:%M" if (end - start).total_seconds() >= 600 else "%H:%M:%S"
    day = "" if start.date() == end.date() else f"{end:%Y-%m-%d} "
    return f"{start:%Y-%m-%d {clock}} to {day}{end:{clock}} {end:%Z}"

"""Which changes of the settings a saved engine can live with."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from monitor.arrays import Snapshot
from monitor.engine.fields import choose_fields, warming_notice
from monitor.engine.settings import EngineSettings
from monitor.errors import UserError
from monitor.events.columns import Events
from monitor.events.names import suggestion
from monitor.events.schema import FieldUse
from monitor.events.templates import SUFFIX
from monitor.fields.inference import LISTED, NEVER_SEEN, NOT_WANTED, unsettled

NEWLY_NAMED = f"{NEVER_SEEN} so far"

_STEP_SETTINGS = ("window.size", "window.step", "timezone")


def defining_settings(settings: EngineSettings) -> Snapshot:
    """The settings that shaped the saved events. All others may change freely."""
    fields, path = settings.fields, settings.baseline.path
    return {
        "window.size": str(settings.window.size),
        "window.step": str(settings.window.stride),
        "timezone": settings.timezone if settings.needs_time else None,
        "baseline.path": path and path.name,
        "fields.time": fields.time,
        "fields.ignore": list(fields.ignore),
        "fields.infer": fields.infers,
    }


def steps_changed(before: Snapshot, settings: EngineSettings) -> bool:
    now = defining_settings(settings)
    return any(before[key] != now[key] for key in _STEP_SETTINGS)


def require_fit(before: Snapshot, settings: EngineSettings) -> None:
    """Raises UserError for a change that the saved events cannot follow."""
    now = defining_settings(settings)
    problems = [
        f"{key} was {before[key] or 'not set'} and is now {now[key] or 'not set'}"
        for key in ("fields.time", "baseline.path")
        if before[key] != now[key]
    ]
    if problems:
        raise UserError(f"the saved state does not fit the settings: {'; '.join(problems)}")


def unignored(before: Snapshot, settings: EngineSettings) -> list[str]:
    return sorted(set(before["fields.ignore"]) - set(settings.fields.ignore))


def without_ignored(saved: Any, settings: EngineSettings) -> Any:
    """A snapshot in which no sample, wherever it stands, has the values of an ignored field."""
    if isinstance(saved, list):
        return [without_ignored(item, settings) for item in saved]
    if not isinstance(saved, dict):
        return saved
    if saved.keys() != {"size", "columns"}:
        return {key: without_ignored(value, settings) for key, value in saved.items()}
    required, blank = settings.subgroups.fields(), {"values": np.full(saved["size"], np.nan)}
    columns = [
        {"field": c["field"]} | blank if settings.fields.withholds(c["field"], required) else c
        for c in saved["columns"]
    ]
    return saved | {"columns": columns}


def fields_after_change(
    before: Snapshot, settings: EngineSettings, fields: Sequence[FieldUse], baseline: Events
) -> tuple[tuple[FieldUse, ...], list[str]]:
    """The saved fields as today's settings want them, and notices.

    What can be made from the baseline's own columns is watched at once. The rest warms up.
    """
    freed = unignored(before, settings)
    fields = [f for f in fields if not (f.name in freed and f.reason.startswith(NEVER_SEEN))]
    known = {use.name: use for use in fields}
    asked = settings.fields.listed | settings.subgroups.fields()
    revised = {use.name: _revised(use, settings, baseline) for use in fields}
    revised |= {n: _newly_asked(n, settings, known, baseline) for n in asked - known.keys()}
    warming = [n for n, u in revised.items() if u.warming and not (n in known and known[n].warming)]
    notices = [warming_notice(sorted(warming), settings)] if warming else []
    newly_ignored = set(settings.fields.ignore) - set(before["fields.ignore"])
    unseen = {n for n in asked - known.keys() if revised[n].reason.startswith(NEWLY_NAMED)}
    notices += _on_unknown(unseen | newly_ignored, known)
    return tuple(use for _, use in sorted(revised.items())), notices


def _revised(use: FieldUse, settings: EngineSettings, baseline: Events) -> FieldUse:
    name, wanted = use.name, settings.fields
    asked = name in wanted.listed or name in settings.subgroups.fields()
    inferred = wanted.infers and not wanted.ignores(name)
    if use.kind == "ignored" or (asked and use.reading == "presence"):
        passed_over = use.reason == NOT_WANTED and name not in (wanted.time, wanted.id)
        if asked or (inferred and passed_over):
            return _to_warm_up(name, settings, baseline)
        return use
    if not asked and not inferred:
        return FieldUse(name, "ignored", NOT_WANTED)
    if name in wanted.numeric and use.kind == "categorical" and use.settled:
        return replace(_chosen(name, baseline, settings), warming=use.warming)
    if name in wanted.categorical and use.kind == "numeric":  # 007 was stored as 7, and text not
        return FieldUse(name, "categorical", LISTED, "text", warming=True)
    # The first release kept query strings.
    return (
        replace(use, reading="text") if (use.kind, use.reading) == ("categorical", "plain") else use
    )


def _to_warm_up(name: str, settings: EngineSettings, baseline: Events) -> FieldUse:
    if name.endswith(SUFFIX):
        stored = name.removesuffix(SUFFIX) in baseline.columns
        return replace(_chosen(name, baseline, settings), warming=not stored, reason=LISTED)
    return replace(unsettled(name, "it is warming up"), warming=True)


def _newly_asked(
    name: str, settings: EngineSettings, known: dict[str, FieldUse], baseline: Events
) -> FieldUse:
    if name.removesuffix(SUFFIX) in known:
        return _to_warm_up(name, settings, baseline)
    return unsettled(name, NEWLY_NAMED + suggestion(name, known))


def _chosen(name: str, baseline: Events, settings: EngineSettings) -> FieldUse:
    """The use that a first start would give a field that the settings ask for."""
    columns = {n: c for n, c in baseline.columns.items() if n in (name, name.removesuffix(SUFFIX))}
    uses = choose_fields(Events(columns, len(baseline)), settings)
    return next((use for use in uses if use.name == name), unsettled(name))


def _on_unknown(names: set[str], known: dict[str, FieldUse]) -> Iterator[str]:
    seen = [name for name, use in known.items() if not use.reason.startswith(NEVER_SEEN)]
    for name in sorted(names):
        if not any(other == name or other.startswith(f"{name}.") for other in seen):
            yield f"The field {name} is {NEWLY_NAMED}{suggestion(name, seen) or '.'}"

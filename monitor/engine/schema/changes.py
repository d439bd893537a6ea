"""Which changes of the settings a saved engine can live with."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from monitor.arrays import Snapshot
from monitor.engine.schema.fields import choose_fields, warming_notice
from monitor.engine.settings import EngineSettings
from monitor.errors import UserError
from monitor.events.columns import Events
from monitor.events.names import source_of, suggestion
from monitor.events.schema import FieldUse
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
    required, blank = settings.required_fields, {"values": np.full(saved["size"], np.nan)}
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
    known = {f.name: f for f in fields if not (f.name in freed and f.reason.startswith(NEVER_SEEN))}
    revision = _Revision(settings, known, baseline)
    revised = tuple(map(revision.use_of, sorted({*known, *revision.asked})))
    changed = [use for use in revised if use != known.get(use.name)]
    warming = [use.name for use in changed if use.warming]
    notices = [warming_notice(warming, settings)] if warming else []
    unseen = {use.name for use in changed if use.reason.startswith(NEWLY_NAMED)}
    newly_ignored = set(settings.fields.ignore) - set(before["fields.ignore"])
    return revised, [*notices, *revision.on_unknown(unseen | newly_ignored)]


class _Revision:
    def __init__(
        self, settings: EngineSettings, known: dict[str, FieldUse], baseline: Events
    ) -> None:
        self._settings, self._known, self._baseline = settings, known, baseline
        self._seen = [name for name, use in known.items() if not use.reason.startswith(NEVER_SEEN)]
        self.asked = settings.fields.listed | settings.required_fields

    def use_of(self, name: str) -> FieldUse:
        wanted, use, asked = self._settings.fields, self._known.get(name), name in self.asked
        inferred = wanted.infers and not wanted.ignores(name)
        if use is None and source_of(name) not in self._known:
            return unsettled(name, NEWLY_NAMED + suggestion(name, self._seen))
        if use is None or (asked and (use.kind == "ignored" or use.reading == "presence")):
            return self._added(name)
        if use.kind == "ignored":
            passed_over = use.reason == NOT_WANTED and name not in (wanted.time, wanted.id)
            return self._added(name) if inferred and passed_over else use
        if not asked and not inferred:
            return FieldUse(name, "ignored", NOT_WANTED)
        if name in wanted.numeric and use.kind == "categorical" and use.settled:
            return replace(self._as_at_first(name), warming=use.warming)
        if name in wanted.categorical and use.kind == "numeric":
            # It has to warm up, since 007 was stored as 7, and text as missing.
            return FieldUse(name, "categorical", LISTED, "text", warming=True)
        if use.kind == "categorical" and use.reading == "plain":  # from a checkpoint of format 1
            return replace(use, reading="text")
        return use

    def on_unknown(self, names: set[str]) -> Iterator[str]:
        for name in sorted(names):
            if not any(other == name or other.startswith(f"{name}.") for other in self._seen):
                yield f"The field {name} is {NEWLY_NAMED}{suggestion(name, self._seen) or '.'}"

    def _added(self, name: str) -> FieldUse:
        source = source_of(name)
        if source == name or source not in self._known:
            return replace(unsettled(name, "it is warming up"), warming=True)
        lacking = source not in self._baseline.columns or self._known[source].warming
        return replace(self._as_at_first(name), warming=lacking, reason=LISTED)

    def _as_at_first(self, name: str) -> FieldUse:
        """The use that a first start on the baseline would give a field that is asked for."""
        stored = self._baseline.columns
        columns = {each: stored[each] for each in (name, source_of(name)) if each in stored}
        uses = choose_fields(Events(columns, len(self._baseline)), self._settings)
        return next((use for use in uses if use.name == name), unsettled(name))

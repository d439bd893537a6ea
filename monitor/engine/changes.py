"""Which changes of the settings a saved engine can live with."""

from collections.abc import Sequence
from dataclasses import replace

from monitor.arrays import Snapshot
from monitor.engine.settings import EngineSettings
from monitor.errors import UserError
from monitor.events.schema import FieldUse
from monitor.fields.inference import NOT_WANTED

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
        "fields.infer": _infers(settings),
    }


def steps_changed(before: Snapshot, settings: EngineSettings) -> bool:
    now = defining_settings(settings)
    return any(before[key] != now[key] for key in _STEP_SETTINGS)


def fields_after_change(
    before: Snapshot, settings: EngineSettings, fields: Sequence[FieldUse]
) -> tuple[FieldUse, ...]:
    """The saved fields, less those that are no longer wanted. A baseline cannot gain a field."""
    now, wanted = defining_settings(settings), settings.fields
    problems = [
        f"{key} was {before[key] or 'not set'} and is now {now[key] or 'not set'}"
        for key in ("fields.time", "baseline.path")
        if before[key] != now[key]
    ]
    kinds = {field.name: field.kind for field in fields if field.kind != "ignored"}
    listed = dict.fromkeys(wanted.categorical, "categorical") | dict.fromkeys(
        wanted.numeric, "numeric"
    )
    required = settings.subgroups.fields()
    if fields:
        unignored = (
            set(before["fields.ignore"]) - set(wanted.ignore) if now["fields.infer"] else set()
        )
        for name in sorted({*listed, *required, *unignored}):
            if name not in kinds:
                problems.append(f"the field {name} is now wanted, but the saved events lack it")
            elif listed.get(name, kinds[name]) != kinds[name]:
                problems.append(f"the field {name} was {kinds[name]} and is now {listed[name]}")
        if now["fields.infer"] and not before["fields.infer"]:
            problems.append("fields are now inferred, but only the listed ones were saved")
    if problems:
        raise UserError(f"the saved state does not fit the settings: {'; '.join(problems)}")
    kept = {
        *listed,
        *required,
        *(n for n in kinds if now["fields.infer"] and not wanted.ignores(n)),
    }
    return tuple(
        replace(field, kind="ignored", reason=NOT_WANTED)
        if field.name in kinds.keys() - kept
        else field
        for field in fields
    )


def _infers(settings: EngineSettings) -> bool:
    fields = settings.fields
    return not (fields.categorical or fields.numeric) if fields.infer is None else fields.infer

"""Choose the fields to watch, and say what a person would not expect of them."""

from collections.abc import Iterable, Sequence

import numpy as np

from monitor.arrays import Floats
from monitor.engine.settings import EngineSettings
from monitor.errors import UserError
from monitor.events.columns import Categories, Events, Numbers
from monitor.events.conditions import describe, select
from monitor.events.schema import FieldUse, conform
from monitor.fields.inference import NEVER_SEEN, NO_NUMBERS, NOT_WANTED, infer_fields
from monitor.subgroups.edges import choose_edges

_FEWEST_UNREAD = 20


def choose_fields(sample: Events, settings: EngineSettings) -> tuple[FieldUse, ...]:
    return infer_fields(sample, settings.fields, settings.subgroups.fields())


def notices_on(fields: Sequence[FieldUse], sample: Events, settings: EngineSettings) -> list[str]:
    notices = []
    for field in fields:
        if field.reason.startswith(NEVER_SEEN):
            notices.append(
                f"The field {field.name} is {field.reason}{'.' * (field.reason[-1] != '?')}"
            )
        elif (
            field.kind == "ignored"
            and field.reason != NOT_WANTED
            and field.name not in settings.fields.named
        ):
            notices.append(f"The field {field.name} is left out: {field.reason}.")
    notices += unread_numbers(sample, fields).values()
    conformed = conform(sample, fields)
    for name, column in conformed.columns.items():
        if isinstance(column, Numbers) and _varies_unseen(column.values):
            notices.append(
                f"The field {name} varies by under 0.25% of its size, which counts as constant. "
                "To watch such small moves, subtract its usual value before it is sent."
            )
    for name, conditions in settings.subgroups.conditions().items():
        if not select(conditions, conformed).any():
            notices.append(
                f"No baseline event is in the subgroup {name}: {describe(conditions)}. "
                "If some should be: letter case counts, and a range is written like {gt: 200}."
            )
    if not _any_usable(fields):
        notices.append("No field can be watched, so nothing will be found.")
    return notices


def _varies_unseen(values: Floats) -> bool:
    return bool(
        np.fmin.reduce(values, initial=np.inf) < np.fmax.reduce(values, initial=-np.inf)
    ) and not len(choose_edges(values))


def require_usable(fields: Sequence[FieldUse]) -> None:
    """An all-clear that rests on no field would mislead."""
    if not _any_usable(fields):
        reasons = "; ".join(f"{f.name}: {f.reason}" for f in fields if f.reason != NOT_WANTED)
        raise UserError(
            f"no field can be watched ({reasons[:500] or 'the events have none'}); "
            "list some under fields.categorical or fields.numeric"
        )


def _any_usable(fields: Iterable[FieldUse]) -> bool:
    return any(
        f.kind != "ignored" and not f.reason.startswith((NEVER_SEEN, NO_NUMBERS)) for f in fields
    )


def unread_numbers(events: Events, fields: Iterable[FieldUse]) -> dict[str, str]:
    """A notice for each numeric field in which most of these events have text."""
    notices = {}
    for field in fields:
        column = events.columns.get(field.name)
        if field.kind == "numeric" and isinstance(column, Categories):
            present = ~column.missing()
            unread = np.flatnonzero(present & column.as_numbers().missing())
            if len(unread) >= max(_FEWEST_UNREAD, present.sum() / 2):
                notices[field.name] = (
                    f"The field {field.name} is numeric, but most of its values are text like "
                    f"{column.names[column.codes[unread[0]]]!r}, and count as missing."
                )
    return notices

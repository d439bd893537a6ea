"""Which fields are used, as what, and why."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, TypeAlias

from monitor.events.columns import Column, Events

Kind: TypeAlias = Literal["numeric", "categorical", "ignored"]


@dataclass(frozen=True)
class FieldUse:
    name: str
    kind: Kind
    reason: str
    """Why, as a phrase for people: 'nearly every value is different, like an ID'."""


def conform(events: Events, fields: Iterable[FieldUse]) -> Events:
    """Exactly the used fields, each as its kind. Text in a numeric field becomes missing."""
    columns: dict[str, Column] = {}
    for field in fields:
        if field.kind == "numeric":
            columns[field.name] = events[field.name].as_numbers()
        elif field.kind == "categorical":
            columns[field.name] = events[field.name].as_categories()
    return Events(columns, len(events))

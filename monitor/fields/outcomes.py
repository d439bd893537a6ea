"""Outcomes say what is bad: a kind of event, or a number that rises or falls."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import AfterValidator, model_validator

from monitor.arrays import Snapshot
from monitor.events.conditions import Condition, Conditions, from_records, parse_subgroup
from monitor.events.values import category_of
from monitor.settings import Section

OutcomeKind: TypeAlias = Literal["rate", "rises", "falls"]

MOST_OUTCOMES = 16
"""Each has one bit of an event's marks."""


def _valid_subgroup(spec: dict[str, Any]) -> dict[str, Any]:
    parse_subgroup(spec)
    return spec


SubgroupSetting = Annotated[dict[str, Any], AfterValidator(_valid_subgroup)]


class OutcomeSettings(Section):
    """One way in which an event can go badly."""

    when: SubgroupSetting | None = None
    """The bad events, as a subgroup: `{status: {ge: 500}}`."""
    rises: str | None = None
    """A numeric field that is bad when it rises."""
    falls: str | None = None
    """A numeric field that is bad when it falls."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if sum(map(bool, (self.when, self.rises, self.falls))) != 1:
            raise ValueError("give one of when, rises and falls, as in {when: {status: {ge: 500}}}")
        return self


@dataclass(frozen=True)
class Outcome:
    name: str
    kind: OutcomeKind
    field: str = ""
    """The number, unless this is a rate."""
    when: Conditions = ()
    """The bad events of a rate."""
    inferred: bool = False

    @property
    def fields(self) -> set[str]:
        return {condition.field for condition in self.when} or {self.field}

    @property
    def setting(self) -> dict[str, Any]:
        """As the config writes it."""
        if self.kind != "rate":
            return {self.kind: self.field}
        when: dict[str, dict[str, Any]] = {}
        for condition in self.when:
            when.setdefault(condition.field, {}).update([_as_written(condition)])
        return {"when": when}

    def __str__(self) -> str:
        """
        >>> print(Outcome("errors", "rate", when=parse_subgroup({"status": {"ge": 500}})))
        status>=500
        """
        if self.kind != "rate":
            return f"{self.field} {self.kind}"
        signs = {"ge": ">=", "lt": "<"}
        written = ((condition, *_as_written(condition)) for condition in self.when)
        return " & ".join(
            f"{c.field}{signs[op]}{category_of(value)}" if op in signs else str(c)
            for c, op, value in written
        )

    def snapshot(self) -> Snapshot:
        return vars(self) | {"when": [condition.record() for condition in self.when]}

    @staticmethod
    def restore(saved: Snapshot) -> Outcome:
        return Outcome(**{**saved, "when": from_records(saved["when"])})


def _as_written(condition: Condition) -> tuple[str, Any]:
    """`ge` and `lt` are kept as the next lower threshold, which nobody would recognise."""
    above = math.nextafter(condition.threshold, math.inf)
    if condition.op in ("gt", "le") and len(repr(above)) < len(repr(condition.threshold)):
        return "ge" if condition.op == "gt" else "lt", int(above) if above.is_integer() else above
    return condition.op, condition.record().get("value", True)


def declared_outcomes(settings: Mapping[str, OutcomeSettings]) -> tuple[Outcome, ...]:
    return tuple(
        Outcome(name, "rate", when=parse_subgroup(each.when))
        if each.when
        else Outcome(name, "rises" if each.rises else "falls", each.rises or each.falls or "")
        for name, each in settings.items()
    )

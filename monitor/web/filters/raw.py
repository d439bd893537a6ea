"""From conditions on fields as the monitor reads them to tests of events as they were written."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from monitor.events import templates
from monitor.events.catalog import ANY_ID, ANY_KEY
from monitor.events.conditions import Condition, Conditions
from monitor.events.masking import CUT
from monitor.events.queries import WITHHELD
from monitor.events.schema import FieldUse
from monitor.events.values import LONGEST_CATEGORY
from monitor.fields.inference import IS_A_LIST

_CHECKSUM = re.compile(rf"{CUT}[0-9a-f]{{8}}\Z")
_ENDS_IN_A_PATH = re.compile(r"(?:^| |:/)/\S*\Z")
_CONVERTED = ("duration", "size", "quantity", "levels")


@dataclass(frozen=True)
class Pattern:
    """The values that one category stands for."""

    regex: str
    """Anchored at the start, and in the syntax that jq and RE2 share."""
    likes: tuple[str, ...]
    """The same as nearly as SQL's LIKE can say it, with `!` as the escape."""


@dataclass(frozen=True)
class RawTest:
    condition: Condition
    """On the field as it was written, and with only the categories that are whole values."""
    patterns: tuple[Pattern, ...] = ()
    """The other categories."""


def raw_tests(
    conditions: Conditions, fields: Sequence[FieldUse]
) -> tuple[list[RawTest], list[str]]:
    """Also returns the fields whose conditions no plain filter can say."""
    uses = {use.name: use for use in fields}
    lists = tuple(f"{use.name}." for use in fields if use.reason == IS_A_LIST)
    tests, left_out = [], []
    for condition in conditions:
        name = condition.field
        use = uses.get(name, FieldUse(name, "categorical", ""))
        is_within = name.startswith(lists) or ANY_ID in name or ANY_KEY in name
        has_value = condition.op not in ("missing", "present")
        if (
            is_within
            or (has_value and use.reading in _CONVERTED)
            or WITHHELD in condition.categories
        ):
            left_out.append(name)
            continue
        patterns = {category: _pattern(category, use) for category in condition.categories}
        whole = tuple(category for category, pattern in patterns.items() if not pattern)
        raw = Condition(use.source or name, condition.op, whole, condition.threshold)
        tests.append(RawTest(raw, tuple(filter(None, patterns.values()))))
    return tests, list(dict.fromkeys(left_out))


def _pattern(category: str, use: FieldUse) -> Pattern | None:
    if use.style:
        like = "%".join(map(_like, category.removesuffix(CUT).split(templates.BLANKS[use.style])))
        likes = (f"{like}%",) if category.endswith(CUT) else (like, f"{like}?%")
        return Pattern(templates.as_regex(category, use.style), likes)
    if len(category) == LONGEST_CATEGORY and _CHECKSUM.search(category):
        start = _CHECKSUM.sub("", category)
        return Pattern(f"^{_regex(start)}", (f"{_like(start)}%",))
    if use.reading == "text" and _ENDS_IN_A_PATH.search(category):  # its query string was cut off
        return Pattern(f"^{_regex(category)}([?#]|$)", (_like(category), f"{_like(category)}?%"))
    return None


def _regex(text: str) -> str:
    return re.sub(r"[\\.+*?()|\[\]{}^$]", r"\\\g<0>", text)


def _like(text: str) -> str:
    return re.sub(r"[!%_]", r"!\g<0>", text)

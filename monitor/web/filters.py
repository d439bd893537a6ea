"""A subgroup in the languages in which people go on to look at its events."""

from __future__ import annotations

import json
import math
import re
import shlex
from collections.abc import Iterator

import numpy as np

from monitor.events.conditions import Condition, Conditions
from monitor.events.names import words
from monitor.events.values import LONGEST_CATEGORY, category_of

_SIGNS = {"gt": ">", "ge": ">=", "le": "<=", "lt": "<"}
_IDENTIFIER = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")
_CHECKSUM = re.compile(r"…[0-9a-f]{8}\Z")
_MOST_DOTS = 3
"""With more, a name is looked for only as one key, and as nested at every dot."""


def jq_command(conditions: Conditions) -> str:
    """
    >>> print(jq_command((Condition("region", "in", ("eu",)), Condition("ms", "gt", (), 200.0))))
    jq -c 'select(.region == "eu" and (.ms | tonumber?) > 200)'
    """
    tests = " and ".join(map(_jq_test, conditions)) or "true"
    return f"jq -c {shlex.quote(f'select({tests})')}"


def sql_clause(conditions: Conditions) -> str:
    """Standard SQL, on a table with a column for each field.

    >>> print(sql_clause((Condition("shop", "in", ("O'Neill",)), Condition("user", "missing"))))
    WHERE "shop" = 'O''Neill' AND "user" IS NULL
    """
    return "WHERE " + (" AND ".join(map(_sql_test, conditions)) or "TRUE")


def logql_pipeline(conditions: Conditions) -> str:
    """What follows a stream selector.

    >>> print(logql_pipeline((Condition("http.path", "in", ("/a", "/b")),)))
    | json | (http_path="/a" or http_path="/b") | __error__=""
    """
    # Loki lets through the lines that it cannot parse or compare, unless told otherwise.
    return " | ".join(["| json", *map(_logql_test, conditions), '__error__=""'])


def subgroups_entry(conditions: Conditions) -> str:
    """
    >>> print(subgroups_entry((Condition("region", "in", ("eu",)), Condition("ms", "le", (), 5.0))))
    subgroups:
      declared:
        region_eu_ms: {"region": {in: ["eu"]}, "ms": {le: 5}}
    """
    tests: dict[str, list[str]] = {}
    for condition in conditions:
        tests.setdefault(condition.field, []).append(_yaml_test(condition))
    spec = ", ".join(f"{_quoted(field)}: {{{', '.join(own)}}}" for field, own in tests.items())
    parts = [
        word for c in conditions for text in (c.field, *c.categories[:1]) for word in words(text)
    ]
    return f"subgroups:\n  declared:\n    {'_'.join(parts)[:40] or 'found'}: {{{spec}}}"


def _jq_test(condition: Condition) -> str:
    value = _jq_value(condition.field)
    if condition.op in ("gt", "le"):
        op, threshold = _comparison(condition)
        return f"({value} | tonumber?) {_SIGNS[op]} {threshold}"
    whole, starts = _split_cut_off(condition)
    literals = [literal for category in whole for literal in _json_spellings(category)]
    if condition.op != "in":
        literals += ["null", '""']
    elif len(literals) == 1 and not starts:
        return f"{value} == {literals[0]}"
    tests = [f"IN({', '.join(literals)})"] if literals else []
    tests += [f"(tostring | startswith({_quoted(start)}))" for start in starts]
    return f"({value} | {' or '.join(tests)}{' | not' * (condition.op in ('not_in', 'present'))})"


def _jq_value(field: str) -> str:
    """A dot may lead into an object, or be part of a key."""
    parts = field.split(".")
    paths = list(_nestings(parts)) if len(parts) <= _MOST_DOTS + 1 else [[field], parts]
    lookups = [
        "".join(f".{key if _IDENTIFIER.fullmatch(key) else _quoted(key)}" for key in path)
        for path in paths
    ]
    if len(lookups) == 1:
        return lookups[0]
    return f"[({', '.join(f'({lookup})?' for lookup in lookups)}) | values][0]"


def _nestings(parts: list[str]) -> Iterator[list[str]]:
    for cut in range(1, len(parts)):
        yield from ([".".join(parts[:cut]), *rest] for rest in _nestings(parts[cut:]))
    yield [".".join(parts)]


def _json_spellings(category: str) -> list[str]:
    """The category 200 may have come as a number or as text, and so may `true` or a list."""
    try:
        is_value = category[0] != '"' and category_of(json.loads(category)) == category
    except (ValueError, RecursionError):
        is_value = False
    return [category, _quoted(category)] if is_value else [_quoted(category)]


def _sql_test(condition: Condition) -> str:
    def text(value: str) -> str:
        return "'" + value.replace("'", "''") + "'"

    column = '"' + condition.field.replace('"', '""') + '"'
    if condition.op in ("missing", "present"):
        return f"{column} IS {'NOT ' * (condition.op == 'present')}NULL"
    if condition.op in ("gt", "le"):
        op, threshold = _comparison(condition)
        return f"{column} {_SIGNS[op]} {threshold}"
    whole, starts = _split_cut_off(condition)
    tests = [f"SUBSTR({column}, 1, {len(start)}) = {text(start)}" for start in starts]
    if whole:
        listed = ", ".join(map(text, whole))
        tests.append(f"{column} = {listed}" if len(whole) == 1 else f"{column} IN ({listed})")
    return f"NOT ({' OR '.join(tests)})" if condition.op == "not_in" else _any(tests, "OR")


def _logql_test(condition: Condition) -> str:
    label = re.sub(r"^(?=[0-9])|[^A-Za-z0-9_]", "_", condition.field)
    if condition.op in ("gt", "le"):
        op, threshold = _comparison(condition)
        return f"{label}{_SIGNS[op]}{threshold}"
    whole, starts = _split_cut_off(condition)
    same, like = ("=", "=~") if condition.op in ("in", "missing") else ("!=", "!~")
    tests = [label + same + _quoted(value) for value in whole + [""] * (condition.op != "in")]
    for start in starts:
        pattern = re.sub(r"[\\.+*?()|\[\]{}^$]", r"\\\g<0>", start)
        tests.append(label + like + _quoted(f"(?s){pattern}.*"))
    return _any(tests, "or") if same == "=" else " and ".join(tests)


def _yaml_test(condition: Condition) -> str:
    if condition.op in ("missing", "present"):
        return f"{condition.op}: true"
    if condition.op in ("gt", "le"):
        return "{}: {}".format(*_comparison(condition))
    # A config would take ${NAME} for a variable.
    values = [re.sub(r"\$\{\w+(:-[^}]*)?\}", r"$\g<0>", name) for name in condition.categories]
    return f"{condition.op}: [{', '.join(map(_quoted, values))}]"


def _any(tests: list[str], word: str) -> str:
    return tests[0] if len(tests) == 1 else f"({f' {word} '.join(tests)})"


def _comparison(condition: Condition) -> tuple[str, str]:
    """`ge: 500` is kept as greater than the float below 500, and is written as it was meant."""
    below, above = condition.threshold, math.nextafter(condition.threshold, math.inf)
    strict, loose = (np.format_float_positional(x + 0.0, trim="-") for x in (below, above))
    if len(loose) + 2 < len(strict):
        return "ge" if condition.op == "gt" else "lt", loose
    return condition.op, strict


def _split_cut_off(condition: Condition) -> tuple[list[str], list[str]]:
    """The categories that are whole values, and the starts of those that were too long to keep."""
    cut = [c for c in condition.categories if len(c) == LONGEST_CATEGORY and _CHECKSUM.search(c)]
    return [c for c in condition.categories if c not in cut], [_CHECKSUM.sub("", c) for c in cut]


def _quoted(text: str) -> str:
    """A string that JSON, YAML and Go all read alike, with nothing invisible in it."""
    return "".join(
        letter if letter.isprintable() or ord(letter) > 0xFFFF else f"\\u{ord(letter):04x}"
        for letter in json.dumps(text, ensure_ascii=False)
    )

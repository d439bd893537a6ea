"""Parse JSON messages: the usual ones in bulk by their known shape, the odd ones one by one."""

import json
import math
import operator
from collections.abc import Sequence
from functools import reduce
from typing import Any, TypeAlias

import msgspec

from monitor.events import limits
from monitor.events.limits import BadEvent, KeyPath

_Tree: TypeAlias = dict[str, "_Tree"]

_SCALAR: Any = str | int | float | bool | None
_LEAF: Any = _SCALAR | list[_SCALAR | list[_SCALAR] | dict[str, _SCALAR]]
_DEEPEST_LEAF = limits.MOST_DEPTH - 2
"""A leaf may hold two more levels. What fits the shape is thus within the limit on depth."""
_SURELY_SMALL = 5 * limits.MOST_EVENT_FIELDS
"""A field takes five bytes at the least, so a message this short is within the limits on size."""
_LONGEST_INTEGER = 400
"""In digits. Python refuses to read a far longer one, and no float holds it."""
_JSON_NAMES = {list: "an array", str: "a string", bool: "true or false", type(None): "null"}


def parse_message(message: bytes) -> dict[str, Any]:
    """One JSON object, in which NaN and the infinities may stand. Raises BadEvent."""
    if len(message) > limits.MOST_EVENT_BYTES:
        raise limits.too_large()
    try:
        try:
            event = msgspec.json.decode(message)
        except ValueError:
            event = _parse_loosely(message)
    except RecursionError:
        raise limits.too_deep() from None
    if not isinstance(event, dict):
        found = _JSON_NAMES.get(type(event), "a number")
        raise BadEvent("not_an_object", f"an event is a JSON object, but this is {found}")
    return event


def _parse_loosely(message: bytes) -> Any:
    try:
        event = json.loads(
            message.decode("utf-8-sig"),
            strict=False,
            parse_constant=lambda _: None,
            parse_float=lambda text: number if math.isfinite(number := float(text)) else None,
            parse_int=lambda text: int(text) if len(text) < _LONGEST_INTEGER else text,
        )
    except UnicodeDecodeError:
        raise BadEvent("invalid_json", "the event is not UTF-8 text, so it is not JSON") from None
    except json.JSONDecodeError as error:
        problem = f"{error.msg.removesuffix(' at')} at character {error.pos + 1}"
        raise BadEvent("invalid_json", f"the event is not JSON: {problem}") from None
    # The round trip replaces halves of surrogate pairs, which no output could hold.
    return json.loads(json.dumps(event, ensure_ascii=False).encode(errors="replace"))


class Shape:
    """The keys seen so far, as a msgspec Struct: twice as fast as dicts, and unseen by the GC."""

    def __init__(self, paths: Sequence[KeyPath]) -> None:
        self.size = len(paths)
        self._tree: _Tree = {}
        for path in paths:
            spelled_as_is = all(key.isprintable() and not {'"', "\\"} & set(key) for key in path)
            if spelled_as_is and len(path) <= _DEEPEST_LEAF:
                reduce(lambda node, key: node.setdefault(key, {}), path, self._tree)
        self._structs: dict[KeyPath, Any] = {}
        self._decode = msgspec.json.Decoder(self._define(self._tree, ())).decode

    def parse(self, messages: Sequence[bytes]) -> tuple[dict[KeyPath, list[Any]], list[int]]:
        """The values at each path, and the rows that do not fit, which hold None throughout."""
        plain = messages
        if max(map(len, messages), default=0) > _SURELY_SMALL:
            plain = [b"" if len(message) > _SURELY_SMALL else message for message in messages]
        rows: list[Any] = []
        odd = []
        waiting = iter(plain)
        while len(rows) < len(plain):
            try:
                rows.extend(map(self._decode, waiting))  # keeps the rows before a failure
            except (ValueError, RecursionError):
                odd.append(len(rows))
                rows.append(self._structs[()]())
        return self._columns(rows, self._tree, ()), odd

    def _define(self, tree: _Tree, path: KeyPath) -> Any:
        fields = [
            (f"f{i}", self._define(inner, (*path, key)) | None if inner else _LEAF, None)
            for i, (key, inner) in enumerate(tree.items())
        ]
        rename = {f"f{i}": key for i, key in enumerate(tree)}
        self._structs[path] = msgspec.defstruct(
            "Event", fields, rename=rename, forbid_unknown_fields=True, gc=False
        )
        return self._structs[path]

    def _columns(self, rows: list[Any], tree: _Tree, path: KeyPath) -> dict[KeyPath, list[Any]]:
        cells: list[Any] = reduce(operator.iadd, map(msgspec.structs.astuple, rows), [])
        columns: dict[KeyPath, list[Any]] = {}
        for i, (key, inner) in enumerate(tree.items()):
            values = cells[i :: len(tree)]
            if inner:
                absent = self._structs[*path, key]()
                columns |= self._columns([row or absent for row in values], inner, (*path, key))
            else:
                columns[*path, key] = values
        return columns

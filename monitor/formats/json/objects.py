"""Parse JSON one message at a time, as leniently as its writers need."""

import json
import math
from typing import Any

import msgspec

from monitor.events import limits
from monitor.events.limits import BadEvent

_LONGEST_INTEGER = 400
"""In digits. Python refuses to read a far longer one, and no float holds it."""
_JSON_NAMES = {list: "an array", str: "a string", bool: "true or false", type(None): "null"}
_DECODER = msgspec.json.Decoder()


def parse_object(message: bytes) -> dict[str, Any]:
    """One JSON object, in which NaN and the infinities may stand. Raises BadEvent."""
    if isinstance(value := _parse(message), dict):
        return value
    raise not_an_object(value)


def parse_objects(message: bytes) -> list[dict[str, Any]]:
    """One object, an array of them, or several with nothing between them. Raises BadEvent.

    >>> parse_objects(b'{"a": 1}{"a": 2}') == parse_objects(b'[{"a": 1}, {"a": 2}]')
    True
    """
    try:
        value = _parse(message)
    except BadEvent as fault:
        try:
            value = _DECODER.decode_lines(message)
        except (ValueError, RecursionError):
            raise fault from None
        if not value or not all(isinstance(each, dict) for each in value):
            raise
    if isinstance(value, dict):
        return [value]
    if isinstance(value, list) and value and all(isinstance(each, dict) for each in value):
        return value
    raise not_an_object(value)


def not_an_object(value: object) -> BadEvent:
    found = _JSON_NAMES.get(type(value), "a number")
    return BadEvent("not_an_object", f"an event is a JSON object, but this is {found}")


def _parse(message: bytes) -> Any:
    try:
        try:
            return _DECODER.decode(message)
        except ValueError:
            return _parse_loosely(message)
    except RecursionError:
        raise limits.too_deep() from None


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

"""Kafka Connect's JSON with its schema, as Debezium writes it: decimals and dates made plain."""

import base64
from collections.abc import Callable
from datetime import datetime, timedelta
from typing import Any

from monitor.events import limits

_CONNECT, _DEBEZIUM = "org.apache.kafka.connect.data.", "io.debezium.time."
_EPOCH = datetime(1970, 1, 1)
_DATE, _CLOCK, _MOMENT = "%Y-%m-%d", "%H:%M:%S", "%Y-%m-%dT%H:%M:%S.%fZ"
_TIMES = {
    f"{_CONNECT}Date": (86_400e6, _DATE),
    f"{_CONNECT}Time": (1e3, _CLOCK),
    f"{_CONNECT}Timestamp": (1e3, _MOMENT),
    f"{_DEBEZIUM}Date": (86_400e6, _DATE),
    f"{_DEBEZIUM}Time": (1e3, _CLOCK),
    f"{_DEBEZIUM}MicroTime": (1, _CLOCK),
    f"{_DEBEZIUM}NanoTime": (1e-3, _CLOCK),
    f"{_DEBEZIUM}Timestamp": (1e3, _MOMENT),
    f"{_DEBEZIUM}MicroTimestamp": (1, _MOMENT),
    f"{_DEBEZIUM}NanoTimestamp": (1e-3, _MOMENT),
}
"""Each logical type's unit in microseconds, and how it is written."""
_LONGEST_DECIMAL = 200


def is_envelope(document: dict[str, Any]) -> bool:
    schema = document.get("schema")
    is_struct = isinstance(schema, dict) and schema.get("type") == "struct"
    return is_struct and document.keys() == {"schema", "payload"}


def converted(document: dict[str, Any], is_needed: Callable[[str], bool]) -> dict[str, Any]:
    """The payload. Of the schema, only what `is_needed`; and a date that is stays a number."""
    kept = {f"schema.{key}": value for key, value in document["schema"].items()}
    payload = _plain(document["payload"], document["schema"], "payload", is_needed)
    return {name: value for name, value in kept.items() if is_needed(name)} | {"payload": payload}


def _plain(value: Any, schema: dict[str, Any], name: str, is_needed: Callable[[str], bool]) -> Any:
    if len(name) > limits.MOST_NAME_LENGTH:
        return value  # which is then rejected
    logical = schema.get("name")
    try:
        if logical == f"{_CONNECT}Decimal" and isinstance(value, str):
            return _decimal(value, schema["parameters"]["scale"])
        if logical == "io.debezium.data.VariableScaleDecimal":
            return _decimal(value["value"], value["scale"])
        if logical in _TIMES and not is_needed(name):
            unit, form = _TIMES[logical]
            return (_EPOCH + timedelta(microseconds=value * unit)).strftime(form)
        if isinstance(value, dict):
            for field in schema["fields"]:
                if (key := field["field"]) in value and ("name" in field or "fields" in field):
                    value[key] = _plain(value[key], field, f"{name}.{key}", is_needed)
    except (KeyError, TypeError, ValueError, OverflowError, AttributeError):
        pass  # a null, or a value that belies its schema, stays as it is
    return value


def _decimal(text: str, scale: str | int) -> float:
    """
    >>> _decimal("BNI=", "2"), _decimal("/w==", 0)
    (12.34, -1.0)
    """
    if len(text) > _LONGEST_DECIMAL:
        raise ValueError(text)
    unscaled = int.from_bytes(base64.b64decode(text, validate=True), "big", signed=True)
    return float(f"{unscaled}e{-int(scale)}")

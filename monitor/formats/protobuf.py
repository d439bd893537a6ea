"""Read Protobuf messages by the schema that wrote them. Needs the `protobuf` extra."""

from collections.abc import Callable, Mapping
from datetime import UTC
from decimal import Decimal
from operator import attrgetter
from typing import Any, NamedTuple, TypeAlias

from google.protobuf import json_format, message_factory

from monitor.formats.protobuf_schemas import load_schema

_Convert: TypeAlias = Callable[[Any], object]


def _decimal(number: Any) -> Decimal:
    return Decimal(int.from_bytes(number.value, "big", signed=True)).scaleb(-number.scale)


_WRAPPED = ("Bool", "Bytes", "Double", "Float", "Int32", "Int64", "String", "UInt32", "UInt64")
_WELL_KNOWN: dict[str, _Convert] = {
    **{f"google.protobuf.{name}Value": attrgetter("value") for name in _WRAPPED},
    "google.protobuf.Timestamp": lambda time: time.ToDatetime(UTC),
    "google.protobuf.Duration": lambda span: span.seconds + span.nanos / 1e9,
    "google.protobuf.Struct": json_format.MessageToDict,
    "google.protobuf.Value": json_format.MessageToDict,
    "google.protobuf.ListValue": json_format.MessageToDict,
    "google.type.Date": lambda day: f"{day.year:04}-{day.month:02}-{day.day:02}",
    "google.type.TimeOfDay": lambda at: f"{at.hours:02}:{at.minutes:02}:{at.seconds:02}",
    "google.type.Decimal": lambda number: Decimal(number.value or 0),
    "confluent.type.Decimal": _decimal,
}
"""Messages that stand for one value."""


class _Field(NamedTuple):
    name: str
    optional: bool
    convert: _Convert | None


class ProtobufReader:
    """Unlike Protobuf's own JSON, it keeps zeros, 64-bit numbers and the names of fields."""

    def __init__(self, schema: str, references: Mapping[str, str]) -> None:
        self._file = load_schema(schema, references)
        self._classes: dict[tuple[int, ...], Any] = {}
        self._fields: dict[Any, list[_Field]] = {}

    def read(self, data: bytes) -> object:
        """`data` begins with Schema Registry's message indexes."""
        indexes, start = _message_indexes(data)
        if (kind := self._classes.get(indexes)) is None:
            kind = self._classes[indexes] = self._class_at(indexes)
        return self._as_dict(kind.FromString(data[start:]))

    def _class_at(self, indexes: tuple[int, ...]) -> Any:
        proto, name = self._file.proto, self._file.proto.package
        choices = proto.message_type
        for index in indexes:
            if not 0 <= index < len(choices):
                raise ValueError("its schema has no message at its index")
            name, choices = f"{name}.{choices[index].name}", choices[index].nested_type
        descriptor = self._file.pool.FindMessageTypeByName(name.lstrip("."))
        return message_factory.GetMessageClass(descriptor)

    def _as_dict(self, message: Any) -> dict[str, object]:
        descriptor = message.DESCRIPTOR
        if (fields := self._fields.get(descriptor)) is None:
            fields = self._fields[descriptor] = [
                _Field(each.name, each.has_presence, self._converter(each))
                for each in descriptor.fields
            ]
        event = {}
        for name, optional, convert in fields:
            if not optional or message.HasField(name):
                value = getattr(message, name)
                event[name] = convert(value) if convert else value
        return event

    def _converter(self, field: Any) -> _Convert | None:
        if not field.is_repeated:
            return self._single(field)
        if field.message_type and field.message_type.GetOptions().map_entry:
            value = self._single(field.message_type.fields_by_name["value"]) or _as_is
            return lambda pairs: {str(key): value(pairs[key]) for key in sorted(pairs)}
        item = self._single(field) or _as_is
        return lambda items: list(map(item, items))

    def _single(self, field: Any) -> _Convert | None:
        if field.message_type:
            return _WELL_KNOWN.get(field.message_type.full_name, self._as_dict)
        if field.enum_type:
            names = {each.number: each.name for each in reversed(field.enum_type.values)}
            return lambda number: names.get(number) or str(number)
        return None


def _as_is(value: object) -> object:
    return value


def _message_indexes(data: bytes) -> tuple[tuple[int, ...], int]:
    """Which message of the schema it is, and where it begins. A count of none means the first.

    >>> _message_indexes(b"\\x00"), _message_indexes(b"\\x04\\x02\\x00")
    (((0,), 1), ((1, 0), 3))
    """
    count, at = _varint(data, 0)
    indexes = []
    for _ in range(count):
        index, at = _varint(data, at)
        indexes.append(index)
    return tuple(indexes) or (0,), at


def _varint(data: bytes, at: int) -> tuple[int, int]:
    zigzag = 0
    for length, byte in enumerate(data[at : at + 5]):
        zigzag |= (byte & 127) << 7 * length
        if byte < 128 and not zigzag & 1:
            return zigzag >> 1, at + length + 1
        if byte < 128:
            break
    raise ValueError("it does not begin with message indexes")

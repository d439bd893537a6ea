"""Read Avro's binary encoding by the schema that wrote it. Needs the `avro` extra."""

import io
import json
from collections.abc import Iterator, Mapping
from typing import Any

import fastavro

LONGEST_RECURSIVE = 4_096
"""Bytes, where a record can hold itself. A level takes a byte, and room on fastavro's C stack."""


class AvroReader:
    """Logical types come out as times, dates, decimals and UUIDs.

    >>> schema = '{"type": "record", "name": "R", "fields": [{"name": "n", "type": "int"}]}'
    >>> AvroReader(schema, {}).read(b"\\x0e")
    {'n': 7}
    """

    def __init__(self, schema: str, references: Mapping[str, str]) -> None:
        self._named: dict[str, Any] = {}
        for text in references.values():
            fastavro.parse_schema(json.loads(text), self._named)
        self._schema = fastavro.parse_schema(json.loads(schema), self._named)
        parts = list(self._parts(self._schema, set()))
        if any(part["type"] == "array" and self._is_empty(part["items"]) for part in parts):
            raise ValueError("it has an array whose items take no bytes")  # so of any length
        self._recursive = any(self._holds_itself(part) for part in parts if "fields" in part)

    def read(self, data: bytes) -> object:
        if self._recursive and len(data) > LONGEST_RECURSIVE:
            raise ValueError(f"a record that can hold itself may take {LONGEST_RECURSIVE:,} bytes")
        stream = io.BytesIO(data)
        event = fastavro.schemaless_reader(stream, self._schema, None)
        if stream.tell() != len(data):
            raise ValueError("bytes are left over at its end")
        return event

    def _parts(self, schema: Any, seen: set[str]) -> Iterator[dict[str, Any]]:
        """This type and all within it, but for primitives. A name is followed once."""
        if isinstance(schema, list):
            for branch in schema:
                yield from self._parts(branch, seen)
        elif isinstance(schema, dict):
            yield schema
            fields = [field["type"] for field in schema.get("fields", ())]
            yield from self._parts([*fields, schema.get("items"), schema.get("values")], seen)
        elif schema in self._named and schema not in seen:
            seen.add(schema)
            yield from self._parts(self._named[schema], seen)

    def _holds_itself(self, record: dict[str, Any]) -> bool:
        within = self._parts([field["type"] for field in record["fields"]], set())
        return any(part.get("name") == record["name"] for part in within)

    def _is_empty(self, schema: Any) -> bool:
        if isinstance(schema, str):
            return (
                self._is_empty(self._named[schema]) if schema in self._named else schema == "null"
            )
        if isinstance(schema, list):
            return False
        if "fields" in schema:
            return all(self._is_empty(field["type"]) for field in schema["fields"])
        return bool(schema["type"] == "null" or schema.get("size") == 0)

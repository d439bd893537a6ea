"""How one value reads as a category and as a number."""

import math
import re
import unicodedata
import zlib
from collections.abc import Sequence
from datetime import date
from typing import Any

import msgspec
import numpy as np

LARGEST_EXACT_INTEGER = 2**53
LONGEST_CATEGORY = 256
"""Longer text keeps its start and a checksum, so that a baseline of stack traces stays small."""

_WHOLE_WITH_DECIMALS = re.compile(r"(-?\d+)\.0+")
_ENDS_IN_ZEROS = re.compile(r"\.0++\n")
_TRUTH = {"True": "true", "TRUE": "true", "False": "false", "FALSE": "false"}
_NO_VALUE = re.compile(
    r"[-?.\u2013\u2014]+|#.*|n/?a|null|none|nil|unknown|missing|\\n|-?(nan|inf.*)"
)
_PANDAS_MISSING = ("NAType", "NaTType")
_JSON = msgspec.json.Encoder(enc_hook=str)


def category_of(value: object) -> str | None:
    """The one spelling of a value as a category, or None if the value is missing.

    >>> [category_of(value) for value in (200, 200.0, "200", "1.10", "NA", True, "", math.nan)]
    ['200', '200', '200', '1.10', 'NA', 'true', None, None]
    >>> category_of(["a", 1])
    '["a",1]'
    """
    text = (value if type(value) is str else _spell(value)).strip()
    if not text.isascii():
        text = text.encode(errors="replace").decode()  # half a surrogate pair cannot be written
        text = unicodedata.normalize("NFC", text).replace("\u00a0", " ")  # these look the same
    if text.endswith("0") and (match := _WHOLE_WITH_DECIMALS.fullmatch(text)):
        text = match[1]
    if len(text) > LONGEST_CATEGORY:
        return f"{text[: LONGEST_CATEGORY - 9]}…{zlib.crc32(text.encode()):08x}"
    return _TRUTH.get(text, text) or None


def categories_of(values: list[Any]) -> list[Any]:
    """`category_of` each value. Most text is spelled so already, and then it is the same list."""
    try:
        text = "\n".join([*values, ""])
    except TypeError:
        return list(map(category_of, values))
    is_plain = (
        text.isascii()
        and all(values)
        and _TRUTH.keys().isdisjoint(values)
        and max(map(len, values), default=0) <= LONGEST_CATEGORY
        and list(map(str.strip, values)) == values
    )
    if not is_plain:
        return list(map(category_of, values))
    if not _ENDS_IN_ZEROS.search(text):
        return values
    return [category_of(value) if value[-1] == "0" else value for value in values]


def means_no_value(text: str) -> bool:
    """Whether it is what people and programs write where they have no value, such as `n/a`."""
    return bool(_NO_VALUE.fullmatch(text.lower()))


def numbers_of(categories: Sequence[str]) -> list[float]:
    """`number_of` each category."""
    try:
        numbers = list(map(float, categories))
        if math.isfinite(sum(numbers)) and "_" not in "".join(categories):
            return numbers
    except ValueError:
        pass
    return list(map(number_of, categories))


def number_of(category: str) -> float:
    """The finite number that a category spells, or NaN."""
    try:
        number = float(category)
    except ValueError:
        return math.nan
    return number if math.isfinite(number) and "_" not in category else math.nan


def _spell(value: object) -> str:
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[us]")
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, float):
        if not math.isfinite(value):
            return ""
        return str(int(value)) if value.is_integer() and abs(value) < 1e21 else repr(float(value))
    if value is None or type(value).__name__ in _PANDAS_MISSING:
        return ""
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if isinstance(value, date):
        return value.isoformat()
    try:
        return _JSON.encode(value).decode() if isinstance(value, list | tuple) else str(value)
    except (ValueError, TypeError, RecursionError):  # an integer of thousands of digits, say
        return ""

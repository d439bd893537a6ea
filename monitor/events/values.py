"""How one value reads as a category and as a number."""

import math
import re

_WHOLE_WITH_DECIMALS = re.compile(r"(-?\d+)\.0+")
_TRUTH = {"True": "true", "TRUE": "true", "False": "false", "FALSE": "false"}
LARGEST_EXACT_INTEGER = 2**53


def category_of(value: object) -> str | None:
    """The one spelling of a value as a category, or None if the value is missing.

    >>> [category_of(value) for value in (200, 200.0, "200", "1.10", "NA", True, "", math.nan)]
    ['200', '200', '200', '1.10', 'NA', 'true', None, None]
    """
    if value is None:
        return None
    if isinstance(value, float):
        if not math.isfinite(value):
            return None
        return str(int(value)) if value.is_integer() and abs(value) < 1e21 else repr(float(value))
    text = str(value).strip()
    if text.endswith("0") and (match := _WHOLE_WITH_DECIMALS.fullmatch(text)):
        return match[1]
    return _TRUTH.get(text, text) or None


def number_of(category: str) -> float:
    """The finite number that a category spells, or NaN."""
    try:
        number = float(category)
    except ValueError:
        return math.nan
    return number if math.isfinite(number) and "_" not in category else math.nan

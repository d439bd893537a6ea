"""Settle from many values a way of writing times that no single value shows."""

import re
from collections.abc import Iterable, Sequence

from monitor.errors import UserError
from monitor.events.dates import date_orders
from monitor.events.values import number_of

SPREADSHEET_DAYS = (32_874, 54_789)
"""The years 1990 to 2050. As epoch seconds these would be six hours of 1 January 1970."""
AGREEING_SHARE = 0.9

_DAY = r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])"
_COMPACT = {
    "%Y%m%d": re.compile(_DAY),
    "%Y%m%d%H%M": re.compile(_DAY + r"[0-2]\d[0-5]\d"),
    "%Y%m%d%H%M%S": re.compile(_DAY + r"[0-2]\d[0-5]\d[0-5]\d"),
}


def settle_time_format(where: str, batches: Iterable[Sequence[str]]) -> str | None:
    """A `time_format`, or None if none is needed. Reads on only while the answer is open.

    >>> settle_time_format("ts", [["03/04/2026"], ["13/04/2026"]])
    'day_first'
    """
    ambiguous = None
    for texts in filter(None, batches):
        orders = {text: found for text in texts if (found := date_orders(text))}
        if not ambiguous and 2 * len(orders) < len(texts):
            return _numeric_format(texts)
        shown = {min(found): text for text, found in orders.items() if len(found) == 1}
        if len(shown) == 1:
            return min(shown)
        if shown:
            raise UserError(
                f"{where} holds both {shown['day_first']!r} and {shown['month_first']!r}; set "
                "fields.time_format to day_first or month_first, and the others are rejected"
            )
        ambiguous = ambiguous or next(iter(orders))
    if ambiguous:
        raise UserError(
            f"{where} holds dates like {ambiguous!r}, in which the day or the month may come "
            "first; set fields.time_format to day_first or month_first"
        )
    return None


def _numeric_format(texts: Sequence[str]) -> str | None:
    enough = AGREEING_SHARE * len(texts)
    for pattern, form in _COMPACT.items():
        if sum(bool(form.fullmatch(text)) for text in texts) >= enough:
            return pattern
    first, last = SPREADSHEET_DAYS
    days = sum(first <= number_of(text) <= last for text in texts)
    return "spreadsheet" if days >= enough else None

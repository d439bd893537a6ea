"""Tell IDs, which never come back, from the names of those who send events."""

import re

import numpy as np

from monitor.arrays import Ints
from monitor.events.columns import Categories
from monitor.fields import NEARLY_ALL

_ADDRESS = re.compile(r"\d+(\.\d+){3}|[\da-f]*(:[\da-f]*){3,7}|[^@\s]+@[^@\s]+", re.IGNORECASE)
_REPEATS = 0.02


def never_recur(codes: Ints) -> bool:
    """True of request IDs and of session IDs, but not of thousands of users who come back."""
    if len(codes) < 10 or len(np.unique(codes)) < min(50, NEARLY_ALL * len(codes)):
        return False
    early, late = codes[: len(codes) // 2], codes[-len(codes) // 4 :]
    return bool(np.isin(late, early, invert=True).mean() > NEARLY_ALL)


def recur_at_all(codes: Ints) -> bool:
    """Even if only in bursts, as the visitors of a site do."""
    return len(np.unique(codes)) <= (1 - _REPEATS) * len(codes)


def are_addresses(column: Categories) -> bool:
    """Of hosts, or for mail."""
    codes = column.codes[~column.missing()]
    examined = [column.names[code] for code in codes[:: max(1, len(codes) // 100)]]
    return sum(bool(_ADDRESS.fullmatch(name)) for name in examined) >= NEARLY_ALL * len(examined)

"""Match the names of fields and settings as people misspell them."""

import difflib
import re
from collections.abc import Iterable

TEMPLATE, DURATION = ".template", ".duration"
"""How the names of derived fields end: `message` gives `message.template`."""


def source_of(name: str) -> str:
    """The field from which one of this name would be derived, or else the name itself."""
    return name.rpartition(".")[0] if name.endswith((TEMPLATE, DURATION)) else name


def words(name: str) -> list[str]:
    """The words of a name, in lower case.

    >>> words("http.statusCode"), words(" Latency (ms)")
    (['http', 'status', 'code'], ['latency', 'ms'])
    """
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def folded(name: str) -> str:
    """The same for all spellings that differ only in letter case, spaces, `_` and `-`."""
    return re.sub(r"[\s_-]+", "", name).casefold()


def nearest(name: str, candidates: Iterable[str]) -> str | None:
    """The candidate that `name` was most likely meant to be.

    >>> nearest("Regoin", ["device", "region"]), nearest("status", ["http.status", "state"])
    ('region', 'http.status')
    """
    spellings = {folded(other): other for other in sorted(candidates) if other != name}
    inner = {short.rpartition(".")[2]: other for short, other in spellings.items()}
    spellings = inner | spellings
    matches = difflib.get_close_matches(folded(name), spellings, n=1)
    return spellings[matches[0]] if matches else None


def suggestion(name: str, candidates: Iterable[str]) -> str:
    """A clause that offers the nearest candidate, or nothing."""
    match = nearest(name, candidates)
    return f"; did you mean {match!r}?" if match else ""

"""Read a list of tags, or of keys with values, as the object that it stands for."""

import re
from functools import lru_cache
from typing import Any

from monitor.events.cells import Cells, as_list, is_text

_KEY_AND_VALUE = (
    *(("key", "value"), ("Key", "Value"), ("name", "value"), ("Name", "Value")),
    *(("k", "v"), ("key", "val"), ("field", "value")),
)
_LONGEST_TAG = 64
_TAG_WITH_VALUE = re.compile(r"([A-Za-z][\w./-]*+)[:=](?!//)(.+)")
_NAME_OF_TAGS = re.compile(r"(?:tags|tag_?list|keywords)$", re.IGNORECASE)
_WRITTEN_TAG = re.compile(r"""[^\s,;|\[\]{}'"][^,;|\[\]{}'"]*""")


def lists_in(field: str, cells: Cells) -> dict[int, list[Any]]:
    """The lists among a field's values, by row."""
    if holds_tags(field):
        cells = [written_tags(cell) if is_text(cell) else cell for cell in as_list(cells)]
    return {row: cell for row, cell in enumerate(cells) if type(cell) is list}


@lru_cache(maxsize=1_024)
def holds_tags(field: str) -> bool:
    """Whether text in this field is a list too, as it has to be in CSV."""
    return bool(_NAME_OF_TAGS.search(field))


def written_tags(text: str) -> list[str]:
    """
    >>> written_tags("a, b c|d") == written_tags("['a', 'b c', 'd']") == ["a", "b c", "d"]
    True
    """
    return [] if text.startswith(("[{", '{"')) else [t.rstrip() for t in _WRITTEN_TAG.findall(text)]


def entries(items: list[Any]) -> dict[str, Any]:
    """The keys and values that a list holds. Numbers, sentences and other objects give none.

    >>> entries(["retry", "env:prod", {"key": "status", "value": {"intValue": 500}}, 7])
    {'retry': True, 'env': 'prod', 'status': 500}
    """
    found: dict[str, Any] = {}
    for item in items:
        if type(item) is str:
            if pair := _TAG_WITH_VALUE.fullmatch(item):
                found[pair[1]] = pair[2]
            elif 0 < len(item) <= _LONGEST_TAG and item.count(" ") < 3:
                found[item] = True
        elif type(item) is dict:
            for key, value in _KEY_AND_VALUE:
                if type(item.get(key)) is str and value in item:
                    found[item[key]] = _unwrapped(item[value])
                    break
        elif type(item) in (list, tuple) and len(item) == 2 and type(item[0]) is str:
            found[item[0]] = _unwrapped(item[1])
    return found


def _unwrapped(value: Any) -> Any:
    """A value may stand under the name of its type, or alone in a list, as a header's does."""
    if type(value) is dict and len(value) == 1:
        return next(iter(value.values()))
    return value[0] if type(value) is list and len(value) == 1 else value

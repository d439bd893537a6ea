"""Parse JSON messages in bulk, by the shape of those before them."""

import operator
from collections.abc import Collection, Sequence
from functools import reduce
from typing import Any, Literal, TypeAlias

import msgspec

from monitor.events import limits
from monitor.events.limits import KeyPath

_Tree: TypeAlias = dict[str, "_Tree"]

_SCALAR: Any = str | int | float | bool | None
_LEAF: Any = _SCALAR | list[_SCALAR | list[_SCALAR] | dict[str, _SCALAR]]
_DEEPEST_LEAF = limits.MOST_DEPTH - 2
"""A leaf may hold two more levels. What fits the shape is thus within the limit on depth."""
SURELY_SMALL = 5 * limits.MOST_EVENT_FIELDS
"""A field takes five bytes at the least, so a message this short is within the limits on size."""
_MOST_WORDS, _MOST_LETTERS = 100, 4_000
_ROWS_BETWEEN_LEARNING = 10_000


class Shape:
    """The keys seen so far, as a msgspec Struct: twice as fast as dicts, and unseen by the GC."""

    def __init__(self, paths: Sequence[KeyPath], lists: Collection[str]) -> None:
        """Only the fields named in `lists` may hold one."""
        self.size = len(paths) + len(lists)
        self._lists = lists
        self._tree: _Tree = {}
        for path in paths:
            spelled_as_is = all(key.isprintable() and not {'"', "\\"} & set(key) for key in path)
            if spelled_as_is and len(path) <= _DEEPEST_LEAF:
                reduce(lambda node, key: node.setdefault(key, {}), path, self._tree)
        self._structs: dict[KeyPath, Any] = {}
        self._words: dict[KeyPath, set[str] | None] = {}
        """The values of each field of text that has few. msgspec then makes no string for one."""
        self._decode = self._decode_any = msgspec.json.Decoder(self._define(self._tree, ())).decode
        self._since_learning = 0

    def parse(self, messages: Sequence[bytes]) -> tuple[dict[KeyPath, list[Any]], list[int]]:
        """The values at each path, and the rows that do not fit, which hold None throughout."""
        plain = [b"" if len(message) > SURELY_SMALL else message for message in messages]
        rows: list[Any] = []
        odd = []
        has_new_words = not self._words
        waiting = iter(plain)
        while len(rows) < len(plain):
            try:
                rows.extend(map(self._decode, waiting))  # keeps the rows before a failure
            except (ValueError, RecursionError):
                try:
                    rows.append(self._decode_any(plain[len(rows)]))
                    has_new_words = True
                except (ValueError, RecursionError):
                    odd.append(len(rows))
                    rows.append(self._structs[()]())
        columns = self._columns(rows, self._tree, ())
        self._since_learning += len(rows)
        if has_new_words and self._since_learning >= _ROWS_BETWEEN_LEARNING:
            self._learn_words(columns)
        return columns, odd

    def _learn_words(self, columns: dict[KeyPath, list[Any]]) -> None:
        for path, cells in columns.items():
            words = self._words.get(path, set())
            if words is not None and {str, type(None)}.issuperset(map(type, cells)):
                words = words.union(cells) - {None}
                is_few = len(words) <= _MOST_WORDS and sum(map(len, words)) <= _MOST_LETTERS
                self._words[path] = words if is_few else None
            else:
                self._words[path] = None
        self._decode = msgspec.json.Decoder(self._define(self._tree, ())).decode
        self._since_learning = 0

    def _define(self, tree: _Tree, path: KeyPath) -> Any:
        fields = [
            (
                f"f{i}",
                self._define(inner, (*path, key)) | None if inner else self._leaf(*path, key),
                None,
            )
            for i, (key, inner) in enumerate(tree.items())
        ]
        rename = {f"f{i}": key for i, key in enumerate(tree)}
        self._structs[path] = msgspec.defstruct(
            "Event", fields, rename=rename, forbid_unknown_fields=True, gc=False
        )
        return self._structs[path]

    def _leaf(self, *path: str) -> Any:
        if words := self._words.get(path):
            return Literal[tuple(sorted(words))] | None
        return _LEAF if ".".join(path) in self._lists else _SCALAR

    def _columns(self, rows: list[Any], tree: _Tree, path: KeyPath) -> dict[KeyPath, list[Any]]:
        cells: list[Any] = reduce(operator.iadd, map(msgspec.structs.astuple, rows), [])
        columns: dict[KeyPath, list[Any]] = {}
        for i, (key, inner) in enumerate(tree.items()):
            values = cells[i :: len(tree)]
            if inner:
                absent = self._structs[*path, key]()
                columns |= self._columns([row or absent for row in values], inner, (*path, key))
            else:
                columns[*path, key] = values
        return columns

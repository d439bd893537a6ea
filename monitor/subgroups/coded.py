"""One sample with each field reduced to a byte, which remembers what has been counted in it.

A baseline outlasts several windows, and each search of them asks it much the same questions.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import cached_property, wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np

from monitor.arrays import Ints, Mask

BINS = 256
_MOST_ANSWERS, _MOST_SUBSETS = 300, 2
"""What a sample remembers. A frozen baseline is asked new questions for ever."""

_Question = ParamSpec("_Question")
_Answer = TypeVar("_Answer")


class Coded:
    """`codes` are uint8 of shape (fields, events), and never change."""

    def __init__(self, codes: Ints) -> None:
        self.codes, self._size = codes, int(codes.shape[1])
        self.answers: dict[Hashable, Any] = {}
        self._subsets: dict[bytes, Coded] = {}

    def __len__(self) -> int:
        return self._size

    @cached_property
    def histogram(self) -> Ints:
        """Of shape (fields, BINS)."""
        codes = self.codes
        if len(self) > 1_000:  # a field at a time stays in the cache
            return np.array([np.bincount(row, minlength=BINS) for row in codes]).reshape(-1, BINS)
        offsets = BINS * np.arange(len(codes))[:, None]
        return np.bincount((codes + offsets).ravel(), minlength=BINS * len(codes)).reshape(-1, BINS)

    def take(self, rows: Ints) -> Coded:
        """The `rows` are distinct, and rising."""
        return self if len(rows) == len(self) else Coded(self.codes.take(rows, 1))

    def only(self, mask: Mask) -> Coded:
        """`take` for a subset that is likely to be asked for again."""
        if mask.all():
            return self
        key = np.packbits(mask).tobytes()
        if key not in self._subsets:
            if len(self._subsets) == _MOST_SUBSETS:
                del self._subsets[next(iter(self._subsets))]
            self._subsets[key] = self.take(np.flatnonzero(mask))
        return self._subsets[key]


def remembered(
    ask: Callable[Concatenate[Coded, _Question], _Answer],
) -> Callable[Concatenate[Coded, _Question], _Answer]:
    """`functools.cache`, kept on the sample so that the answers go when it does."""

    @wraps(ask)
    def recall(sample: Coded, /, *args: _Question.args, **kwargs: _Question.kwargs) -> _Answer:
        key = ask.__module__, ask.__qualname__, *args, *kwargs.items()
        answer: _Answer | None = sample.answers.get(key)
        if answer is None:
            if len(sample.answers) >= _MOST_ANSWERS:
                sample.answers.clear()
            answer = sample.answers[key] = ask(sample, *args, **kwargs)
        return answer

    return recall

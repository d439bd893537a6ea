"""One sample with each field reduced to a byte, which remembers what has been counted in it.

A baseline outlasts many windows, and a pane several. Each search asks them much the same questions.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from functools import cached_property, reduce, wraps
from itertools import accumulate
from operator import add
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

    def __init__(self, codes: Ints, parts: Sequence[Coded] = ()) -> None:
        self.codes, self._size = codes, int(codes.shape[1])
        self.parts = parts
        """The samples that it was joined from, if any. Their counts add up to its own."""
        self.answers: dict[Hashable, Any] = {}
        self._subsets: dict[bytes, Coded] = {}

    @staticmethod
    def joined(parts: Sequence[Coded]) -> Coded:
        if len(parts) == 1:
            return parts[0]
        return Coded(np.concatenate([part.codes for part in parts], axis=1), parts)

    def __len__(self) -> int:
        return self._size

    @cached_property
    def histogram(self) -> Ints:
        """Of shape (fields, BINS)."""
        if self.parts:
            return reduce(add, (part.histogram for part in self.parts))
        codes = self.codes
        if len(self) > 4_000:  # a field at a time stays in the cache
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
        if self.parts and mask.any():
            ends = accumulate(map(len, self.parts))
            cut = ((p, mask[end - len(p) : end]) for p, end in zip(self.parts, ends, strict=True))
            return Coded.joined([part.only(own) for part, own in cut if own.any()])
        key = np.packbits(mask).tobytes()
        if key not in self._subsets:
            if len(self._subsets) == _MOST_SUBSETS:
                del self._subsets[next(iter(self._subsets))]
            self._subsets[key] = self.take(np.flatnonzero(mask))
        return self._subsets[key]


def remembered(
    ask: Callable[Concatenate[Coded, _Question], _Answer],
) -> Callable[Concatenate[Coded, _Question], _Answer]:
    """`functools.lru_cache`, kept on the sample so that the answers go when it does."""

    @wraps(ask)
    def recall(sample: Coded, /, *args: _Question.args, **kwargs: _Question.kwargs) -> _Answer:
        key = ask, *args, *kwargs.items()
        answer: _Answer | None = sample.answers.pop(key, None)
        if answer is None:
            answer = ask(sample, *args, **kwargs)
            if len(sample.answers) >= _MOST_ANSWERS:
                del sample.answers[next(iter(sample.answers))]
        sample.answers[key] = answer
        return answer

    return recall

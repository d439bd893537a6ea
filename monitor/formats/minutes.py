"""Read written times in bulk. Neighbours in a log differ mostly in their seconds."""

import re
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from monitor.arrays import Floats

SECONDS = re.compile(r"(.*?\d:\d\d:)([0-5]\d)(?:[.,](\d++))?+(?![\d:])(.*?)(?: m=.*)?", re.ASCII)
"""What comes before the seconds, they, their fraction, and the rest but for Go's own clock."""
LONGEST = 80
FEWEST_A_MINUTE = 4
"""With fewer events than this in a minute, there is nothing to gain."""
FEWEST_TEXTS = 16

Minute = Callable[[str, str], float]
"""From what stands before and after the seconds to the start of that minute, or NaN."""


def read_one(parts: re.Match[str], minute: Minute) -> float:
    """To the nearest microsecond, as msgspec reads ISO times."""
    before, second, fraction, after = parts.groups("")
    microseconds = (int(fraction[:7].ljust(7, "0")) + 5) // 10
    return ((minute(before, after) + int(second)) * 1e6 + microseconds) / 1e6


def read_many(texts: Sequence[str], minute: Minute) -> Floats:
    """What `read_one` gives, and NaN for the texts that it would be quicker to give to that."""
    seconds = np.full(len(texts), np.nan)
    joined = "".join(texts)
    if len(texts) < FEWEST_TEXTS or not joined.isascii():
        return seconds
    lengths = np.fromiter(map(len, texts), np.intp, len(texts))
    if lengths.min() == lengths.max() <= LONGEST:
        characters = np.frombuffer(joined.encode(), np.uint8)
        return _read_alike(characters.reshape(len(texts), lengths[0]), minute)
    characters = np.array(texts, f"S{LONGEST}").view(np.uint8).reshape(len(texts), LONGEST)
    for length in np.flatnonzero(np.bincount(lengths[lengths <= LONGEST]) >= FEWEST_TEXTS):
        rows = np.flatnonzero(lengths == length)
        seconds[rows] = _read_alike(characters[rows, :length], minute)
    return seconds


def _read_alike(texts: NDArray[np.uint8], minute: Minute) -> Floats:
    """Each row holds a text, with its seconds where those of the first are."""
    if not (parts := SECONDS.fullmatch(texts[0].tobytes().decode())):
        return np.full(len(texts), np.nan)
    places = [*range(*parts.span(2)), *range(*parts.span(3))]
    digits = texts[:, places] - np.uint8(ord("0"))
    rest = texts.copy()
    rest[:, places] = ord("0")
    minutes = rest.view(f"S{rest.shape[1]}").ravel()
    changes = np.flatnonzero(np.append(True, minutes[1:] != minutes[:-1]))
    written = minutes[changes].tolist()
    distinct = dict.fromkeys(written, np.nan)
    if digits.max() > 9 or digits[:, 0].max() > 5 or FEWEST_A_MINUTE * len(distinct) > len(texts):
        return np.full(len(texts), np.nan)
    for text in distinct:
        alike = SECONDS.fullmatch(text.decode()) if len(text) == rest.shape[1] else None
        if alike and (alike.span(2), alike.span(3)) == (parts.span(2), parts.span(3)):
            distinct[text] = minute(alike[1], alike[4])
    starts = np.repeat([distinct[text] for text in written], np.diff(changes, append=len(texts)))
    known = min(len(places), 9)
    tenths_of_microseconds = digits[:, :known] @ 10.0 ** np.arange(8, 8 - known, -1)
    seconds: Floats = (starts * 1e6 + np.floor((tenths_of_microseconds + 5) / 10)) / 1e6
    return seconds

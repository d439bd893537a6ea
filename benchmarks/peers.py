"""How fast two other streaming detectors decode, score and learn the events of a file.

They are told what the monitor has to find out: which fields are numbers, and their ranges.
"""

import csv
import time
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import msgspec
import rcf3
from river import anomaly

_RIVER_EVENTS, _MSTREAM_EVENTS = 50_000, 300_000
"""Their cost an event is constant, so a part of the file will do."""
_EVENTS_PER_TICK = 1_000
_TIMES = {"ts", "time_hour"}


def cpu_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def _events(path: Path, count: int) -> Iterator[dict[str, Any]]:
    if path.suffix == ".csv":
        with path.open(newline="") as text:
            yield from islice(csv.DictReader(text), count)
    else:
        with path.open("rb") as file:
            yield from map(msgspec.json.Decoder().decode, islice(file, count))


class Peers:
    """Each method gives events a CPU second."""

    def __init__(self, path: Path) -> None:
        self._path, values = path, dict[str, set[Any]]()
        self._count = 0
        for event in _events(path, _MSTREAM_EVENTS):
            self._count += 1
            for field in event.keys() - _TIMES:
                values.setdefault(field, set()).add(event[field])
        self._codes: dict[str, dict[Any, int]] = {}
        self._tops: dict[str, float] = {}
        for field, seen in sorted(values.items()):
            if all(_is_number(value, path) for value in seen):
                self._tops[field] = max(map(_number, seen)) or 1.0
            else:
                self._codes[field] = {value: i for i, value in enumerate(sorted(seen))}

    def half_space_trees(self) -> float:
        model, count = anomaly.HalfSpaceTrees(seed=0), min(_RIVER_EVENTS, self._count)

        def work() -> None:
            for event in _events(self._path, count):
                x = {field: code[event[field]] / len(code) for field, code in self._codes.items()}
                x |= {field: _number(event[field]) / top for field, top in self._tops.items()}
                model.score_one(x)
                model.learn_one(x)

        return count / cpu_seconds(work)

    def mstream(self) -> float:
        score = rcf3.MStream(len(self._tops), len(self._codes), seed=0).update_and_score
        codes, is_text = list(self._codes.items()), self._path.suffix == ".csv"

        def work() -> None:
            for i, event in enumerate(_events(self._path, self._count)):
                if is_text:
                    numbers = [_number(event[field]) for field in self._tops]
                else:
                    numbers = [event[field] or 0.0 for field in self._tops]
                score(numbers, [code[event[f]] for f, code in codes], 1 + i // _EVENTS_PER_TICK)

        return self._count / cpu_seconds(work)


def _is_number(value: Any, path: Path) -> bool:
    if path.suffix == ".csv":
        return value == "NA" or value.lstrip("-").isdigit()
    return not isinstance(value, str)


def _number(value: Any) -> float:
    return 0.0 if value is None or value == "NA" else float(value)

"""Read files from start to end: one, or several as one stream."""

import contextlib
import re
from collections.abc import Callable, Generator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from monitor.events.batch import Batch
from monitor.events.columns import Categories
from monitor.formats.decoding import Decoder
from monitor.sources.files.source import batches_of, settle_times

_ROTATION = re.compile(r"(.*?)(?:\.(\d{1,3}))?(?:\.gz)?\Z", re.DOTALL)


def read_file(
    path: Path, decoder: Decoder, on_progress: Callable[[float], object] | None = None
) -> Generator[Batch]:
    """Every batch of a file. `on_progress` hears what share of it has been read."""
    settle_times([path], decoder)
    yield from batches_of(path, decoder, on_progress)


def read_files(
    paths: Sequence[Path], decoder: Decoder, on_progress: Callable[[float], object] | None = None
) -> Generator[Batch]:
    """One file after another, the oldest first. Files that overlap in time are not merged."""
    if len(paths) == 1:
        yield from read_file(paths[0], decoder, on_progress)
        return
    settle_times(paths, decoder)
    total = max(1, sum(path.stat().st_size for path in paths))
    done = size = 0

    def report(share: float) -> None:
        if on_progress:
            on_progress((done + share * size) / total)

    for path in _oldest_first(paths, decoder):
        done, size = done + size, path.stat().st_size
        with contextlib.closing(batches_of(path, decoder, report)) as batches:
            yield from (_from_file(batch, str(path)) for batch in batches)


def _oldest_first(paths: Sequence[Path], decoder: Decoder) -> list[Path]:
    """By their first events. With no times, as given, but `x.log.2` before `x.log.1`."""
    parts = {path: _ROTATION.findall(str(path))[0] for path in paths}
    logs = list(dict.fromkeys(log for log, _ in parts.values()))
    by_name = sorted(paths, key=lambda p: (logs.index(parts[p][0]), -int(parts[p][1] or -1)))
    if not decoder.fields.time:
        return by_name
    return sorted(by_name, key=lambda path: _first_time(path, decoder))


def _first_time(path: Path, decoder: Decoder) -> float:
    probe = Decoder(decoder.fields, decoder.times.zone.key)
    probe.times.format, probe.wanted = decoder.times.format, frozenset()
    with contextlib.closing(batches_of(path, probe)) as batches:
        times = next(batches, Batch()).times
    return float(np.median(times[:9])) if times is not None and len(times) else np.inf


def _from_file(batch: Batch, name: str) -> Batch:
    return replace(
        batch,
        files=Categories(np.zeros(len(batch.events), np.int32), (name,)),
        rejected=[replace(bad, origin={"file": name} | bad.origin) for bad in batch.rejected],
    )

"""The source for a file of any format."""

import contextlib
from collections.abc import Callable, Generator, Sequence
from pathlib import Path

from monitor.arrays import Snapshot
from monitor.events.batch import Batch
from monitor.events.settings import FieldSettings
from monitor.fields.time_inference import joined_column, settle_time_format
from monitor.formats.compression import is_parquet
from monitor.formats.decoding import Decoder
from monitor.formats.times import time_parts
from monitor.sources.base import Source
from monitor.sources.files.cursor import Cursor
from monitor.sources.files.following import FollowedFile
from monitor.sources.files.parquet import ParquetSource


class TextFile(Source):
    _cursor: Cursor

    def __init__(self, path: Path, decoder: Decoder) -> None:
        self._path = path
        self._decoder = decoder
        self._ended = False

    def open(self, position: Snapshot | None) -> None:
        self._cursor = Cursor(self._path, self._decoder)
        if position and not ("offset" in position and self._cursor.seek(position)):
            self.rereads = False
            self._decoder.notify(f"{self._path} has changed, so it is read from its start.")
            self._cursor.close()
            self._cursor = Cursor(self._path, self._decoder)

    def read(self, timeout: float) -> Batch | None:
        if self._ended:
            return None
        batch = self._cursor.read()
        self._ended = batch is None
        return batch or self._cursor.flush(final=True)

    def position(self) -> Snapshot:
        return self._cursor.position()

    @property
    def progress(self) -> float:
        return self._cursor.progress

    def close(self) -> None:
        with contextlib.suppress(AttributeError):  # it was never opened
            self._cursor.close()


def file_source(path: Path, decoder: Decoder, follow: bool = False) -> Source:
    """The source for this file. It first looks ahead for how the file's times are written."""
    if not follow or path.exists():
        settle_times([path], decoder)
    return FollowedFile(path, decoder) if follow else _whole_file(path, decoder)


def batches_of(
    path: Path, decoder: Decoder, on_progress: Callable[[float], object] | None = None
) -> Generator[Batch]:
    with contextlib.closing(_whole_file(path, decoder)) as source:
        source.open(None)
        while (batch := source.read(0)) is not None:
            if on_progress:
                on_progress(source.progress)
            if batch.events or batch.rejected:
                yield batch


def settle_times(paths: Sequence[Path], decoder: Decoder) -> None:
    """Tell the decoder what only many times show, such as whether the day comes first."""
    fields = decoder.fields
    if fields.time and not fields.time_format:
        with contextlib.closing(_written_times(paths, fields, fields.time)) as written:
            decoder.times.format = settle_time_format(f"{paths[0]}: {fields.time}", written)
        if decoder.times.format:
            decoder.notify(
                f"The times in {paths[0]} are read as {decoder.times.format}. Set that as "
                "fields.time_format, as other events may not show it."
            )


def _whole_file(path: Path, decoder: Decoder) -> TextFile | ParquetSource:
    return ParquetSource(path, decoder) if is_parquet(path) else TextFile(path, decoder)


def _written_times(
    paths: Sequence[Path], fields: FieldSettings, field: str
) -> Generator[tuple[str, ...]]:
    parts = time_parts(field)
    probe = Decoder(fields.model_copy(update={"time": None}), "UTC", named=[field, *parts])
    probe.wanted = frozenset([field, *parts])
    for path in paths:
        for batch in batches_of(path, probe):
            is_one = field in batch.events.columns or len(parts) == 1
            column = batch.events[field] if is_one else joined_column(batch.events, parts)
            yield column.as_categories().compact().names

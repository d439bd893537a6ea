"""A Parquet file, through pyarrow, which is an extra."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from monitor.arrays import Snapshot
from monitor.errors import UserError
from monitor.events.batch import Batch
from monitor.events.cells import Cells
from monitor.formats.decoding import Decoder
from monitor.sources.base import Source

BATCH_ROWS = 10_000


class ParquetSource(Source):
    def __init__(self, path: Path, decoder: Decoder) -> None:
        self._path = path
        self._decoder = decoder
        self._rows = 0
        self._file: Any = None
        self._batches: Iterator[Batch] = iter(())

    def open(self, position: Snapshot | None) -> None:
        try:
            import pyarrow.parquet
        except ImportError:
            raise UserError(
                f"{self._path} is Parquet, which needs the `parquet` extra: pip install pyarrow"
            ) from None
        try:
            self._file = pyarrow.parquet.ParquetFile(self._path, buffer_size=1 << 20)
        except (OSError, pyarrow.ArrowException) as error:
            raise self._damaged(error) from None
        if position and position.get("size") == self._path.stat().st_size:
            self._rows = position["rows"]
        elif position:
            self.rereads = False
            self._decoder.notify(f"{self._path} has changed, so it is read from its start.")
        self._batches = self._read_from(self._rows)

    def read(self, timeout: float) -> Batch | None:
        return next(self._batches, None)

    def position(self) -> Snapshot:
        return {"rows": self._rows, "size": self._path.stat().st_size}

    @property
    def progress(self) -> float:
        return self._rows / max(1, int(self._file.metadata.num_rows))

    def close(self) -> None:
        if self._file:
            self._file.close()

    def _read_from(self, skip: int) -> Iterator[Batch]:
        import pyarrow

        try:
            for records in self._file.iter_batches(BATCH_ROWS, use_threads=False):
                records, skip = records.slice(min(skip, len(records))), max(0, skip - len(records))
                if len(records):
                    yield self._decode(pyarrow.table(records))
        except (OSError, pyarrow.ArrowException) as error:
            raise self._damaged(error) from None

    def _decode(self, table: Any) -> Batch:
        import pyarrow

        while any(map(pyarrow.types.is_struct, table.schema.types)):
            table = table.flatten()
        names = self._decoder.spellings(table.column_names)
        cells = dict(zip(names, map(_cells, table.columns), strict=True))
        batch = self._decoder.decode_table(cells, len(table))
        rejected = [replace(r, origin={"row": self._rows + r.row + 1}) for r in batch.rejected]
        self._rows += len(table)
        return replace(batch, rejected=rejected)

    def _damaged(self, error: Exception) -> UserError:
        return UserError(f"{self._path} is not sound Parquet ({error}); fetch it again")


def _cells(column: Any) -> Cells:
    import pyarrow

    kind = column.type
    if pyarrow.types.is_float32(kind) or pyarrow.types.is_decimal(kind):
        column = column.cast(pyarrow.string()).cast(pyarrow.float64())  # so that 0.1 stays 0.1
    elif pyarrow.types.is_timestamp(kind):
        column = column.cast(pyarrow.timestamp("us", kind.tz), safe=False)
    cells: Cells = column.to_pylist()
    return cells

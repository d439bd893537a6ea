"""CPU time to read events into columns, for each format, beside bare msgspec decoding.

python -m benchmarks.decoding
"""

import csv
import tempfile
import time
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import msgspec

from monitor.events.settings import FieldSettings
from monitor.formats.decoding import Decoder
from monitor.sources.files import read_file
from monitor.sources.traffic import BLOCK, draw_block

EVENTS = 200_000
REPEATS = 3


def traffic() -> list[dict[str, Any]]:
    """Ten fields: six of text, three of numbers, and an ID."""
    rows = []
    for block in range(EVENTS // BLOCK):
        table = draw_block(0, block)
        values = zip(*(column.tolist() for column in table.values()), strict=True)
        rows += [dict(zip(table, row, strict=True)) for row in values]
    return rows


def best_microseconds(work: Callable[[], object]) -> float:
    times = []
    for _ in range(REPEATS):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times) / EVENTS * 1e6


def reading(path: Path, time_field: str | None = None) -> Callable[[], object]:
    """As after the warm-up, when the ID gets no column."""

    def read() -> None:
        decoder = Decoder(FieldSettings(time=time_field), "Europe/Oslo")
        for batch in read_file(path, decoder):
            if decoder.wanted is None:
                decoder.wanted = frozenset(batch.events.columns) - {
                    "request_id",
                    "request.request_id",
                    "ts",
                }

    return read


def write_files(folder: Path) -> None:
    rows = traffic()
    moments = [datetime.fromtimestamp(1.77e9 + i / 100, UTC) for i in range(EVENTS)]
    stamps = {
        "epoch": [int(moment.timestamp() * 1e3) for moment in moments],
        "iso": moments,
        "local": [moment.replace(tzinfo=None) for moment in moments],
    }
    lines = msgspec.json.Encoder().encode_lines
    (folder / "flat").write_bytes(lines(rows))
    (folder / "nested").write_bytes(lines({"request": row} for row in rows))
    (folder / "array").write_bytes(msgspec.json.encode(rows))
    for name, values in stamps.items():
        (folder / name).write_bytes(lines(r | {"ts": t} for r, t in zip(rows, values, strict=True)))
    with (folder / "csv").open("w", newline="") as file:
        csv.writer(file).writerows([list(rows[0]), *(row.values() for row in rows)])


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        write_files(folder := Path(name))
        messages = (folder / "flat").read_bytes().splitlines()
        event = msgspec.defstruct("Event", list(msgspec.json.decode(messages[0])), gc=False)
        decode = msgspec.json.Decoder(event).decode
        cases = {
            "bare msgspec Struct, from memory": lambda: all(map(decode, messages)),
            "JSON Lines": reading(folder / "flat"),
            "JSON Lines, epoch times": reading(folder / "epoch", "ts"),
            "JSON Lines, ISO times": reading(folder / "iso", "ts"),
            "JSON Lines, ISO times with no zone": reading(folder / "local", "ts"),
            "JSON Lines, nested": reading(folder / "nested"),
            "JSON array": reading(folder / "array"),
            "CSV": reading(folder / "csv"),
        }
        for case, work in cases.items():
            print(f"{case:36} {best_microseconds(work):5.2f} us an event")


if __name__ == "__main__":
    main()

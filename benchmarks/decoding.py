"""CPU time to read events into columns, for each format, beside bare msgspec decoding.

python -m benchmarks.decoding
"""

import csv
import random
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
UNWATCHED = ("request_id", "ts")
QUANTITIES = ("latency_ms", "bytes", "request_time")


def traffic() -> list[dict[str, Any]]:
    """Ten fields: six of text, three of numbers, and an ID."""
    rows = []
    for block in range(EVENTS // BLOCK):
        table = draw_block(0, block)
        del table["user"], table["pod"]
        values = zip(*(column.tolist() for column in table.values()), strict=True)
        rows += [dict(zip(table, row, strict=True)) for row in values]
    return rows


def best_microseconds(cases: dict[str, Callable[[], object]]) -> dict[str, float]:
    """The cases take turns, so that a busy moment slows them all alike."""
    best = dict.fromkeys(cases, float("inf"))
    for _ in range(REPEATS):
        for case, work in cases.items():
            start = time.process_time()
            work()
            best[case] = min(best[case], (time.process_time() - start) / EVENTS * 1e6)
    return best


def reading(path: Path, time_field: str | None = None) -> Callable[[], object]:
    """As after the warm-up: the ID gets no column, and quantities end up as numbers."""

    def read() -> None:
        decoder = Decoder(FieldSettings(time=time_field), "Europe/Oslo")
        events = 0
        for batch in read_file(path, decoder):
            columns, events = batch.events.columns, events + len(batch.events)
            if decoder.wanted is None:
                decoder.wanted = frozenset(
                    n for n in columns if not n.endswith(UNWATCHED) and n != "time"
                )
            for name in filter(lambda name: name.endswith(QUANTITIES), columns):
                columns[name].as_numbers()
        assert events == EVENTS

    return read


def write_logs(folder: Path, rows: list[dict[str, Any]], moments: list[datetime]) -> None:
    agent = "Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) {device}/126.0"
    layouts = {
        "access": '10.0.{net}.{host} - - [{at:%d/%b/%Y:%H:%M:%S %z}] "GET {endpoint} HTTP/1.1" '
        f'{{status}} {{bytes:.0f}} "https://example.com/{{region}}" "{agent}" {{seconds:.3f}}',
        "logfmt": "ts={at:%FT%T.%fZ} " + " ".join(f"{name}={{{name}}}" for name in rows[0]),
        "application": "{at:%F %T},120 INFO [{region}] shop.Api: {endpoint} took {seconds} s",
    }
    for name, layout in layouts.items():
        with (folder / name).open("w") as file:
            for i, (row, at) in enumerate(zip(rows, moments, strict=True)):
                more = {"net": i * i % 7, "host": i % 251, "seconds": row["latency_ms"] / 1e3}
                print(layout.format(at=at, **row, **more), file=file)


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
    rng = random.Random(0)
    shuffled = (dict(rng.sample(list(row.items()), len(row))) for row in rows)
    (folder / "shuffled").write_bytes(lines(shuffled))
    (folder / "array").write_bytes(msgspec.json.encode(rows))
    for name, values in stamps.items():
        (folder / name).write_bytes(lines(r | {"ts": t} for r, t in zip(rows, values, strict=True)))
    for name, quoting in (("csv", csv.QUOTE_MINIMAL), ("quoted", csv.QUOTE_NONNUMERIC)):
        with (folder / name).open("w", newline="") as file:
            table = [list(rows[0]), *(row.values() for row in rows)]
            csv.writer(file, quoting=quoting).writerows(table)
    write_logs(folder, rows, moments)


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
            "JSON Lines, keys in any order": reading(folder / "shuffled"),
            "JSON array": reading(folder / "array"),
            "CSV": reading(folder / "csv"),
            "CSV with quotes": reading(folder / "quoted"),
            "Access log, with its times": reading(folder / "access", "time"),
            "logfmt, with its times": reading(folder / "logfmt", "ts"),
            "Application log, with its times": reading(folder / "application", "time"),
        }
        best = best_microseconds(cases)
        for case, cost in best.items():
            print(f"{case:36} {cost:5.2f} us an event, {cost / best['JSON Lines']:5.2f} times")


if __name__ == "__main__":
    main()

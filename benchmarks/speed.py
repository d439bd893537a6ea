"""Speed and memory on one core, as ratios to peers that run on the same events in the same run.

Every figure is CPU time, so a second core gives nobody an edge.
"""

import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

import msgspec
import numpy as np
from river import anomaly

from benchmarks.streams import CATEGORIES, NUMBERS, draw, json_lines, random_incident, traffic
from monitor.events.columns import Events

EVENTS = 4_000_000
CHUNK = 100_000
RIVER_EVENTS = 200_000
LARGE_WINDOWS = "window: {size: 100000, step: 100000}"
RANGES = {"latency_ms": 1_000, "bytes": 50_000, "cpu": 1, "items": 15, "age_days": 2_000}


def stream(events: int) -> Iterator[Events]:
    """Two chunks in every eight hold an incident."""
    rng = np.random.default_rng(0)
    for chunk in range(events // CHUNK):
        if chunk % 8 == 0:
            incident = random_incident(rng, 1 + chunk // 8 % 3, surge=chunk % 16 == 0)
        yield draw(rng, CHUNK, incident) if chunk % 8 in (2, 3) else traffic(rng, CHUNK)


def write(path: Path, events: int) -> Path:
    with path.open("wb") as file:
        file.writelines(map(json_lines, stream(events)))
    return path


def cpu_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def river_rate(path: Path) -> float:
    """Decode, score and learn. Its cost an event is constant, so a part of the file will do."""
    model, decode = anomaly.HalfSpaceTrees(seed=0), msgspec.json.Decoder().decode
    codes = {
        f: {name: i / len(names) for i, name in enumerate(names)} for f, names in CATEGORIES.items()
    }

    def work() -> None:
        with path.open("rb") as file:
            for line in islice(file, RIVER_EVENTS):
                event = decode(line)
                x = {field: code[event[field]] for field, code in codes.items()}
                x |= {field: (event[field] or 0) / top for field, top in RANGES.items()}
                model.score_one(x)
                model.learn_one(x)

    return RIVER_EVENTS / cpu_seconds(work)


def decoding_rate(path: Path) -> float:
    fields = [*((name, str) for name in CATEGORIES), *((name, float | None) for name in NUMBERS)]
    decode = msgspec.json.Decoder(msgspec.defstruct("Event", fields, gc=False)).decode

    def work() -> None:
        with path.open("rb") as file:
            for line in file:
                decode(line)

    return EVENTS / cpu_seconds(work)


def replay(path: Path, config: str) -> tuple[float, float]:
    """The CPU seconds and the peak megabytes of the whole process."""
    settings, out = path.with_name("config.yaml"), path.with_name("out")
    settings.write_text(config)
    command = [sys.executable, "-m", "monitor", "replay", path, "--config", settings, "--out", out]
    # A child's peak starts from its parent's size, so a small process stands in between.
    measure = (
        "import resource, subprocess, sys;"
        "subprocess.run(sys.argv[1:], check=True, capture_output=True);"
        "used = resource.getrusage(resource.RUSAGE_CHILDREN);"
        "print(used.ru_utime + used.ru_stime, used.ru_maxrss / 1024)"
    )
    seconds, megabytes = subprocess.check_output([sys.executable, "-c", measure, *command]).split()
    with (out / "scores.jsonl").open("rb") as scores, path.open("rb") as events:
        assert sum(1 for _ in scores) == sum(1 for _ in events)
    return float(seconds), float(megabytes)


def main() -> None:
    with TemporaryDirectory() as folder:
        path = write(Path(folder, "events.jsonl"), EVENTS)
        river, limit = river_rate(path), decoding_rate(path)
        print(f"Replay of {EVENTS:,} JSON events, in events per CPU second\n")
        print(f"- river's HalfSpaceTrees: {river:,.0f}; bare msgspec decoding: {limit:,.0f}")
        peaks = []
        for title, config in (("window and step 100,000", LARGE_WINDOWS), ("defaults", "")):
            seconds, megabytes = replay(path, config)
            rate = EVENTS / seconds
            peaks.append(megabytes)
            print(
                f"- {title}: {rate:,.0f}, {rate / river:.1f} times river, "
                f"{rate / limit:.0%} of bare decoding; peak {megabytes:.0f} MB",
                flush=True,
            )
        _, tenth = replay(write(path, EVENTS // 10), LARGE_WINDOWS)
        print(f"- a tenth of the events: peak {tenth:.0f} MB; all need {peaks[0] / tenth - 1:+.0%}")


if __name__ == "__main__":
    main()

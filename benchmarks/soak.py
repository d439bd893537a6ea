"""Whether memory, checkpoints and series stay flat in a daemon that meets a million actors.

python -m benchmarks.soak [MILLIONS OF EVENTS]
"""

import re
import socket
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.request import urlopen

import numpy as np

from benchmarks.streams import draw, json_lines, random_incident, traffic
from monitor.events.columns import Categories, Events

EVENTS, ACTORS = 20_000_000, 1_000_000
CHUNK = 100_000
READINGS = 10
CONFIG = """
source: {{type: stdin}}
outcomes: {{errors: {{when: {{status: 500}}}}, latency: {{rises: latency_ms}}}}
fields: {{actor: customer, categorical: [release], infer: true}}
window: {{size: 100000, step: 50000}}
baseline: {{horizon: 500000}}
subgroups: {{each: [region, release]}}
output: {{scores: {{path: /dev/null}}}}
server: {{listen: "127.0.0.1:{port}"}}
state: {{dir: state, interval: 15s}}
log: {{level: warning}}
"""


def _word(number: int) -> str:
    return "".join(
        ("ka", "lo", "mi", "nu", "pe", "ra", "so", "ti")[int(d)] for d in f"{number:04o}"
    )


def _messages(first: int) -> tuple[str, ...]:
    """Of 60 templates, each with words of its own."""
    return tuple(
        f"{_word(kind)} {_word(kind + 1)} sent {size} rows to {_word(kind + 2)}"
        for kind in range(3 * first, 3 * (first + 60), 3)
        for size in range(100)
    )


def chunks(total: int) -> Iterator[bytes]:
    """Releases, customers and log messages come and go for ever, and so do incidents."""
    rng = np.random.default_rng(0)
    newcomers = ACTORS * CHUNK // total
    for i in range(total // CHUNK):
        events = (
            draw(rng, CHUNK, random_incident(rng, 2, False)) if i % 7 == 6 else traffic(rng, CHUNK)
        )
        columns = dict(events.columns)
        passing = {"release": (i // 3, 4), "customer": (newcomers * i, 2 * newcomers)}
        for field, (first, count) in passing.items():
            names = tuple(f"{field}-{number:07}" for number in range(first, first + count))
            columns[field] = Categories(rng.integers(count, size=CHUNK), names)
        messages = _messages(5 * i)
        columns["message"] = Categories(rng.integers(len(messages), size=CHUNK), messages)
        yield json_lines(Events(columns, CHUNK))


def reading(pid: int, port: int, folder: Path) -> str:
    status = Path(f"/proc/{pid}/status").read_text()
    resident = int(re.findall(r"VmRSS:\s+(\d+)", status)[0]) / 1024
    with urlopen(f"http://127.0.0.1:{port}/metrics", timeout=60) as response:
        series = sum(not line.startswith(b"#") for line in response)
    checkpoint = max(
        (path.stat().st_size for path in (folder / "state").glob("checkpoint*")), default=0
    )
    return f"{resident:.0f} MB | {checkpoint / 2**20:.1f} MB | {series}"


def main() -> None:
    total = int(sys.argv[1]) * 1_000_000 if sys.argv[1:] else EVENTS
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    print("| Events | Resident memory | Checkpoint | Series |\n| --- | --- | --- | --- |")
    with TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "config.yaml").write_text(CONFIG.format(port=port))
        command, quiet = [sys.executable, "-m", "monitor", "run"], subprocess.DEVNULL
        with subprocess.Popen(command, cwd=folder, stdin=subprocess.PIPE, stdout=quiet) as daemon:
            assert daemon.stdin
            for sent, chunk in enumerate(chunks(total), 1):
                daemon.stdin.write(chunk)
                if sent * CHUNK % (total // READINGS) == 0:
                    print(f"| {sent * CHUNK:,} | {reading(daemon.pid, port, folder)} |", flush=True)
        if daemon.returncode:
            sys.exit(f"the daemon ended with status {daemon.returncode}")


if __name__ == "__main__":
    main()

"""Small files of events, and the command run within the test's process."""

import json
from dataclasses import dataclass

import numpy as np

from monitor.cli import main

START = 1_772_582_400
"""2026-03-04T00:00:00Z."""


def requests(count=3_000, incident=range(2_000, 3_000), seed=0):
    """One a second. During the incident, most of those from eu fail."""
    rng = np.random.default_rng(seed)
    regions = rng.choice(["eu", "us", "apac"], count).tolist()
    return [
        {
            "ts": START + i,
            "request_id": f"r{seed}-{i}",
            "region": region,
            "status": 500
            if rng.random() < (0.7 if i in incident and region == "eu" else 0.02)
            else 200,
        }
        for i, region in enumerate(regions)
    ]


def write_lines(path, rows):
    path.write_text("".join(json.dumps(row) + "\n" for row in rows))
    return path


def read_lines(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


@dataclass(frozen=True)
class Finished:
    status: int
    out: str
    err: str


def run_command(capsys, *arguments):
    status = main(list(map(str, arguments)))
    return Finished(status, *capsys.readouterr())

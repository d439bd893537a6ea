"""Numbered events, and reading them back from a source."""

import json
import time

from tests.services.processes import PATIENCE


def numbered(numbers, **more):
    return [json.dumps({"n": number, **more}).encode() for number in numbers]


def read(source, count):
    """Batches, until they hold this many events, accepted or not."""
    batches, deadline = [], time.monotonic() + PATIENCE
    while count > 0:
        assert time.monotonic() < deadline, f"{count} events never came: {source.health()}"
        batches.append(source.read(0.1))
        count -= len(batches[-1].events) + len(batches[-1].rejected)
    return batches


def numbers(batches):
    return [int(n) for batch in batches for n in batch.events["n"].as_numbers().values]

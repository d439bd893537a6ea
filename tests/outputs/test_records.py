"""docs/records.md names every key that the records have."""

import json
import re
from pathlib import Path

import numpy as np

from monitor.engine.records import Scores
from monitor.events.batch import Batch, Offsets
from monitor.outputs.scores import score_lines
from tests.web.scripted import Script

DOCS = (Path(__file__).parents[2] / "docs" / "records.md").read_text()


def keys_in(value):
    if isinstance(value, dict):
        return set(value).union(*map(keys_in, value.values()))
    return set().union(*map(keys_in, value)) if isinstance(value, list) else set()


def test_every_key_is_described_and_the_examples_have_no_others():
    script, zero = Script(outcomes=True), np.zeros(1, int)
    script.step({"eu": 8}, violated=["eu"], harms={"eu": 50})
    batch = Batch(ids=["a"], offsets=Offsets([("events", 0)], zero, zero))
    score = json.loads(score_lines([Scores(0, 1)], batch))
    alert = script.firing[0].record() | {"labels": {}}
    keys = keys_in([score, script.board.status()["window"], alert])

    assert keys <= set(re.findall(r"`(\w+)`", DOCS))
    examples = [json.loads(text) for text in re.findall(r"```json\n(.*?)```", DOCS, re.DOTALL)]
    assert keys_in(examples) - keys == {"alertname", "monitor", "severity"}

"""From bytes to records, nothing depends on how the messages were batched."""

import numpy as np

from monitor.engine.engine import Engine
from monitor.engine.settings import EngineSettings
from monitor.outputs.scores import score_lines
from tests.formats.support import decoder, encoded

SETTINGS = EngineSettings(window={"size": 300, "step": 300}, baseline={"warmup": 600})


def events():
    rng = np.random.default_rng(0)
    for i in range(1_500):
        failing = i >= 900 and rng.random() < 0.3
        yield {
            "status": [200, 200.0, "200", 404][rng.integers(4)],
            "ms": "n/a" if i % 211 == 0 else round(rng.lognormal(3), 1),
            "error": {"kind": "timeout"} if failing else {"kind": None},
            **({"just_in_time": None} if i >= 599 else {}),
            **({"too_late": "x"} if i >= 600 and i % 50 == 0 else {}),
        }


def results(size):
    messages, reader, engine = encoded(events()), decoder(), Engine(SETTINGS)
    scores, windows, notices = b"", [], []
    for start in range(0, len(messages), size):
        batch = reader.decode(messages[start : start + size])
        results = engine.feed(batch.events)
        reader.watch(engine.fields)
        scores += score_lines(results.scores, batch)
        windows += [step.window.record() for step in results.steps]
        notices += results.notices
    return engine.fields, sorted(notices), windows, scores


def test_fields_notices_windows_and_scores_are_the_same_in_any_batches():
    fields, notices, windows, _ = whole = results(1_500)
    assert [f.name for f in fields] == ["error.kind", "just_in_time", "ms", "status", "too_late"]
    assert sum("too_late" in notice for notice in notices) == 1
    assert windows[-1]["findings"][0]["subgroup"].startswith("error.kind")
    assert results(7) == results(600) == whole

import json

import numpy as np
import pytest

from monitor.engine.records import Scores
from monitor.events.batch import Batch, Offsets, Rejection
from monitor.outputs.records import json_lines, rejection_record
from monitor.outputs.scores import score_lines
from tests.outputs.support import HOSTILE


def parsed(lines):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    assert lines.endswith(b"\n") or not lines
    return [json.loads(line, parse_constant=refuse) for line in lines.splitlines()]


def naive_records(scores, batch, min_score):
    records = []
    for run in scores:
        for index in range(run.count):
            state = None if run.states is None else int(run.states[index])
            score = None if state is None else run.weights[state]
            if min_score is not None and (score is None or score < min_score):
                continue
            row = run.first_seq + index - scores[0].first_seq
            record = {
                "seq": run.first_seq + index,
                "score": score and float(f"{score:.6g}"),
                "state": state,
                "partition": run.partition,
            }
            if batch.ids is not None:
                record["id"] = batch.ids[row]
            if offsets := batch.offsets:
                topic, number = offsets.topic_partitions[offsets.index[row]]
                record |= {"topic": topic, "topic_partition": number, "offset": offsets.offset[row]}
            records.append(record)
    return records


@pytest.mark.parametrize("min_score", [None, 0, 1, 1e9])
@pytest.mark.parametrize("with_ids", [False, True])
@pytest.mark.parametrize("with_offsets", [False, True])
def test_score_lines_match_a_record_built_for_each_event(min_score, with_ids, with_offsets):
    rng = np.random.default_rng(0)
    scores = [
        Scores(990, 7),
        Scores(997, 0),
        Scores(997, 40, 1, rng.integers(0, 9, 40, np.uint8), rng.lognormal(0, 4, 12)),
        Scores(1037, 13, 2, rng.integers(0, 2, 13), np.array([1.0, 1e-7])),
    ]
    ids = [HOSTILE, "100%d", None, 2**70, 1.5, {"a": [1]}] * 10
    offsets = Offsets([("a", 0), ("b.c", 7)], rng.integers(0, 2, 60), np.arange(60) + 2**40)
    batch = Batch(ids=ids if with_ids else None, offsets=offsets if with_offsets else None)

    assert parsed(score_lines(scores, batch, min_score)) == naive_records(scores, batch, min_score)


@pytest.mark.parametrize("text", ["plain", "half a pair \ud800"])
def test_records_are_valid_json_whatever_they_hold(text):
    assert parsed(json_lines([{"text": text, "odd": [float("nan"), float("inf")]}])) == [
        {"text": text, "odd": [None, None]}
    ]


def test_a_rejected_event_is_kept_byte_for_byte():
    text = Rejection("invalid_json", "Not JSON.", b"{oops\n", 0, {"line": 7})
    binary = Rejection("invalid_json", "Not JSON.", b"\x00\xff", 1)

    assert parsed(json_lines(map(rejection_record, [text, binary]))) == [
        {"reason": "invalid_json", "detail": "Not JSON.", "line": 7, "raw": "{oops\n"},
        {"reason": "invalid_json", "detail": "Not JSON.", "raw_base64": "AP8="},
    ]

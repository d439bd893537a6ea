"""Score records. There is one for every event, so their pieces are made a column at a time."""

from collections.abc import Sequence

import numpy as np

from monitor.arrays import Ints
from monitor.detection.finding import rounded
from monitor.engine.records import Scores
from monitor.events.batch import Batch
from monitor.outputs.records import json_lines


def score_lines(scores: Sequence[Scores], batch: Batch, min_score: float | None = None) -> bytes:
    """The JSON lines for a batch. With `min_score`, events that have no score yet are left out."""
    lines = []
    for run in scores:
        kept = _kept(run, min_score)
        if count := len(kept):
            seq = kept + run.first_seq
            columns = [
                [b'{"seq":'] * count,
                _encoded(seq.tolist()),
                _scored(run, kept),
                *_origins(batch, seq - scores[0].first_seq),
                [b"}\n"] * count,
            ]
            pieces = [b""] * (count * len(columns))
            for place, column in enumerate(columns):
                pieces[place :: len(columns)] = column
            lines.append(b"".join(pieces))
    return b"".join(lines)


def _kept(run: Scores, min_score: float | None) -> Ints:
    if min_score is None:
        return np.arange(run.count)
    if run.states is None or run.weights is None:
        return np.arange(0)
    return np.flatnonzero((run.weights >= min_score).take(run.states))


def _scored(run: Scores, kept: Ints) -> list[bytes]:
    if run.states is None or run.weights is None:
        return [b',"score":null,"state":null,"partition":null'] * len(kept)
    states = run.states.take(kept)
    by_state = np.empty(len(run.weights), object)
    for state in np.flatnonzero(np.bincount(states)).tolist():
        score = rounded(run.weights[state])
        by_state[state] = f',"score":{score},"state":{state},"partition":{run.partition}'.encode()
    return list(by_state.take(states).tolist())


def _origins(batch: Batch, rows: Ints) -> list[list[bytes]]:
    columns = []
    if (ids := batch.ids) is not None:
        chosen = ids if len(rows) == len(ids) else [ids[row] for row in rows.tolist()]
        columns += [[b',"id":'] * len(rows), _encoded(chosen)]
    if (offsets := batch.offsets) is not None:
        places = [
            b',"topic":%b,"topic_partition":%b,"offset":' % tuple(_encoded(topic_partition))
            for topic_partition in offsets.topic_partitions
        ]
        columns.append(np.array(places, object).take(offsets.index.take(rows)).tolist())
        columns.append(_encoded(offsets.offset.take(rows).tolist()))
    return columns


def _encoded(values: Sequence[object]) -> list[bytes]:
    return json_lines(values).splitlines()

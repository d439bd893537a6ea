"""Score records. There is one for every event, so they are filled into templates in bulk."""

from collections.abc import Sequence

import numpy as np

from monitor.arrays import Ints
from monitor.detection.finding import rounded
from monitor.engine.records import Scores
from monitor.events.batch import Batch
from monitor.outputs.records import json_lines

_UNSCORED = b'{"seq":%d,"score":null,"state":null,"partition":null'


def score_lines(scores: Sequence[Scores], batch: Batch, min_score: float | None = None) -> bytes:
    """The JSON lines for a batch. With `min_score`, events that have no score yet are left out."""
    lines = []
    for run in scores:
        kept = _kept(run, min_score)
        if not len(kept):
            continue
        ending, columns = _origins(batch, kept + (run.first_seq - scores[0].first_seq))
        columns.insert(0, (kept + run.first_seq).tolist())
        values: list[object] = [None] * (len(kept) * len(columns))
        for place, column in enumerate(columns):
            values[place :: len(columns)] = column
        lines.append(_template(run, kept, ending) % tuple(values))
    return b"".join(lines)


def _kept(run: Scores, min_score: float | None) -> Ints:
    if min_score is None:
        return np.arange(run.count)
    if run.states is None or run.weights is None:
        return np.arange(0)
    return np.flatnonzero((run.weights >= min_score).take(run.states))


def _template(run: Scores, kept: Ints, ending: bytes) -> bytes:
    """The kept events' lines, with gaps for whatever their state does not decide."""
    if run.states is None or run.weights is None:
        return (_UNSCORED + ending) * len(kept)
    states = run.states.take(kept)
    by_state = np.empty(len(run.weights), object)
    for state in np.flatnonzero(np.bincount(states)).tolist():
        scored = (
            f'"score":{rounded(run.weights[state])},"state":{state},"partition":{run.partition}'
        )
        by_state[state] = b'{"seq":%d,' + scored.encode() + ending
    return b"".join(by_state.take(states).tolist())


def _origins(batch: Batch, rows: Ints) -> tuple[bytes, list[Sequence[object]]]:
    """The end of a line's template, and a column of values for each gap in it."""
    ending = b""
    columns: list[Sequence[object]] = []
    if (ids := batch.ids) is not None:
        chosen = ids if len(rows) == len(ids) else [ids[row] for row in rows.tolist()]
        ending += b',"id":%b'
        columns.append(json_lines(chosen).splitlines())
    if (offsets := batch.offsets) is not None:
        places = [
            json_lines([{"topic": topic, "topic_partition": number}])[1:-2]
            for topic, number in offsets.topic_partitions
        ]
        ending += b',%b,"offset":%d'
        columns.append(np.array(places, object).take(offsets.index.take(rows)).tolist())
        columns.append(offsets.offset.take(rows).tolist())
    return ending + b"}\n", columns

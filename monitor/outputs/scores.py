"""Score records. There is one for every event, so one call formats a whole run of them."""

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
        if len(kept):
            seq = kept + run.first_seq
            origin, columns = _origins(batch, seq - scores[0].first_seq)
            columns.insert(0, seq.tolist())
            values: list[object] = [None] * (len(seq) * len(columns))
            for place, column in enumerate(columns):
                values[place :: len(columns)] = column
            lines.append(_template(run, kept, origin) % tuple(values))
    return b"".join(lines)


def _kept(run: Scores, min_score: float | None) -> Ints:
    if min_score is None:
        return np.arange(run.count)
    if run.states is None or run.weights is None:
        return np.arange(0)
    return np.flatnonzero((run.weights >= min_score).take(run.states))


def _template(run: Scores, kept: Ints, origin: bytes) -> bytes:
    """Every line, with gaps for what differs between the events of one state."""
    line = b'{"seq":%%d,"score":%b,"state":%b,"partition":%b%b}\n'
    if run.states is None or run.weights is None:
        return line % (b"null", b"null", b"null", origin) * len(kept)
    states = run.states.take(kept)
    by_state = np.empty(len(run.weights), object)
    for state in np.flatnonzero(np.bincount(states)).tolist():
        numbers = rounded(run.weights[state]), state, run.partition
        by_state[state] = line % (*(str(number).encode() for number in numbers), origin)
    return b"".join(by_state.take(states).tolist())


def _origins(batch: Batch, rows: Ints) -> tuple[bytes, list[Sequence[object]]]:
    """The end of a line's template, and a column for each of its gaps."""
    template = b""
    columns: list[Sequence[object]] = []
    if (ids := batch.ids) is not None:
        template += b',"id":%b'
        columns.append(_encoded(ids if len(rows) == len(ids) else [ids[i] for i in rows.tolist()]))
    if (offsets := batch.offsets) is not None:
        places = [
            b',"topic":%b,"topic_partition":%b' % tuple(_encoded(topic_partition))
            for topic_partition in offsets.topic_partitions
        ]
        template += b'%b,"offset":%d'
        columns.append(np.array(places, object).take(offsets.index.take(rows)).tolist())
        columns.append(offsets.offset.take(rows).tolist())
    return template, columns


def _encoded(values: Sequence[object]) -> list[bytes]:
    return json_lines(values).splitlines()

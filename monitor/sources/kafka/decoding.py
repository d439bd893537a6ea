"""From fetched messages to events that know their offsets."""

from dataclasses import replace
from operator import attrgetter, itemgetter

import numpy as np

from monitor.arrays import Ints
from monitor.events.batch import Batch
from monitor.events.limits import BadEvent
from monitor.formats.assembly import rejection
from monitor.formats.decoding import Decoder
from monitor.kafka.client import Fetched
from monitor.sources.kafka.buffer import Run
from monitor.sources.kafka.schemas import MAGIC, Schemas, is_framed

_NO_ROWS = np.empty(0, np.int64)
_first_byte = itemgetter(slice(1))


def decode(fetched: Fetched, decoder: Decoder, schemas: Schemas) -> Run:
    """A tombstone is no event, so it is passed over without a word. Raises RegistryAway."""
    messages = [value for value in fetched.values if value is not None]
    offsets, stamps = fetched.offsets, fetched.stamps
    if len(messages) < len(offsets):
        present = np.array([value is not None for value in fetched.values])
        offsets, stamps = offsets[present], stamps[present]
    if MAGIC in map(_first_byte, messages):
        batch = _decode_framed(messages, stamps, decoder, schemas)
    else:
        batch = decoder.decode(messages) if messages else Batch()
    topic, number = fetched.topic_partition
    place = {"topic": topic, "topic_partition": number}
    rejected = [
        replace(each, origin=place | {"offset": int(offsets[each.row])}) for each in batch.rejected
    ]
    rows = _NO_ROWS if batch.rows is None else batch.rows
    return Run(replace(batch, rejected=rejected), offsets[rows], stamps[rows])


def _decode_framed(
    messages: list[bytes], stamps: Ints, decoder: Decoder, schemas: Schemas
) -> Batch:
    """A rejection holds the message as it came, so that it can be sent again."""
    texts, rows, faults = [], [], {}
    for row, (message, stamp) in enumerate(zip(messages, stamps.tolist(), strict=True)):
        try:
            texts.append(schemas.to_json(message, stamp) if is_framed(message) else message)
            rows.append(row)
        except BadEvent as fault:
            faults[row] = BadEvent(fault.reason, fault.detail)  # without its traceback
    batch = decoder.decode(texts) if texts else Batch()
    rejected = [rejection(fault, messages[row], row) for row, fault in faults.items()]
    for each in batch.rejected:
        row = rows[each.row]
        raw = rejection(BadEvent(each.reason, each.detail), messages[row], row).raw
        rejected.append(replace(each, row=row, raw=raw if is_framed(raw) else each.raw))
    accepted = None if batch.rows is None else np.array(rows)[batch.rows]
    return replace(batch, rejected=sorted(rejected, key=attrgetter("row")), rows=accepted)

"""Records as JSON Lines."""

import base64
import json
from collections.abc import Iterable
from typing import Any

import msgspec

from monitor.events.batch import Rejection

_ENCODER = msgspec.json.Encoder(enc_hook=str)


def json_lines(records: Iterable[object]) -> bytes:
    """One line for each record. NaN and the infinities become null."""
    records = list(records)
    try:
        return _ENCODER.encode_lines(records)
    except UnicodeEncodeError:
        # Half a surrogate pair has no UTF-8, but JSON can spell it as an escape.
        return "".join(_escaped(record) + "\n" for record in records).encode()


def _escaped(record: object) -> str:
    finite = json.loads(json.dumps(record, default=str), parse_constant=lambda _: None)
    return json.dumps(finite, separators=(",", ":"))


def rejection_record(rejection: Rejection) -> dict[str, Any]:
    """The reason, where the event stood, and the event: as text, or in base64 if it is not text."""
    try:
        event = {"raw": rejection.raw.decode()}
    except UnicodeDecodeError:
        event = {"raw_base64": base64.b64encode(rejection.raw).decode()}
    return {"reason": rejection.reason, "detail": rejection.detail, **rejection.origin, **event}

"""Who sends an event: a field such as a user or an address, or fields that stand in for one.

A sender shows in collisions. Two events that are close in the stream are alike in the sender's
fields far more often than two that are far apart.
"""

import re
from collections.abc import Collection, Sequence

import numpy as np

from monitor.arrays import Ints
from monitor.events.columns import Categories, Column, Events
from monitor.events.names import words

_PEOPLE = {"user", "username", "userid", "uid", "customer", "visitor", "member", "actor", "player"}
_ADDRESSES = {"ip", "addr", "address", "clientip", "remote", "client", "orig", "caller", "sender"}
_SESSIONS = {"session", "sessionid", "account", "device", "trace", "cookie", "email", "principal"}
_NOT_THE_SENDER = {
    *("agent", "type", "kind", "class", "country", "city", "region", "zip", "age", "gender"),
    *("version", "os", "model", "plan", "tier", "segment", "port", "server", "dest", "dst"),
    *("destination", "target", "upstream", "resp", "s", "local", "pod", "node", "backend", "since"),
}
_ADDRESS = re.compile(r"\d{1,3}(\.\d{1,3}){3}|[0-9a-f]{0,4}(:[0-9a-f]{0,4}){3,7}|\S+@\S+\.\w+")
_IDENTIFIER = re.compile(r"[\w-]*\d[\w-]*")

_FEWEST_ACTORS = 30
"""A field with fewer values names places, such as a service's three clients."""
_FEWEST_UNNAMED = 200
"""Values, where the name alone is no proof. Few services have so many pods or endpoints."""
_MOST_ROWS = 20_000
"""Twenty stretches, which tell a twofold difference in collisions."""
_NEAR = 1_000
"""Events in a stretch, within which two count as close."""
_BURSTY = 2.0
"""How many times as often close events must collide as distant ones."""
_MOST_CHANCE_COLLISIONS = 3.0
"""In a stretch, for each event. With more, a stand-in would lump different senders together."""
_MOST_STAND_INS = 6
"""By then chance collisions are rare, whatever the fields."""


def infer_actor(sample: Events, unfit: Collection[str] = ()) -> str | None:
    """The field that is named like a sender, or else holds addresses or IDs that come in bursts."""
    ranked = []
    for field, column in sample.columns.items():
        name = {*words(field)}
        if field in unfit or not isinstance(column, Categories) or name & _NOT_THE_SENDER:
            continue
        counts = column.compact().counts
        if len(counts) < _FEWEST_ACTORS or counts.sum() < len(sample) / 2:
            continue
        values = sorted(column.compact().names)[:: 1 + len(counts) // 100]
        signs = [
            bool(name & _PEOPLE),
            bool(name & _ADDRESSES) or all(map(_ADDRESS.fullmatch, values)),
            bool(name & _SESSIONS) and len(counts) >= _FEWEST_UNNAMED,
            len(counts) >= _FEWEST_UNNAMED
            and all(map(_IDENTIFIER.fullmatch, values))
            and _is_sender(*_collisions(column.codes[:_MOST_ROWS])),
        ]
        if any(signs):
            ranked.append((signs.index(True), -len(counts), field))
    return min(ranked)[2] if ranked else None


def infer_stand_ins(sample: Events, unfit: Collection[str] = ()) -> tuple[str, ...]:
    """The fields that stick to a sender, if events come in bursts that are alike in several."""
    sample = sample.take(slice(_MOST_ROWS))
    if len(sample) < 4 * _NEAR:
        return ()
    codes = {f: _codes(column) for f, column in sample.columns.items() if f not in unfit}
    own = {field: _collisions(each) for field, each in codes.items()}
    # A field that is alike for a whole stretch, such as a version, says when and not who.
    codes = {f: each for f, each in codes.items() if own[f][0] - own[f][1] < _NEAR / 20}
    chosen: list[str] = []
    joint: Ints = np.zeros(len(sample), np.int64)
    near, far = float(_NEAR), float(_NEAR)
    while codes and len(chosen) < _MOST_STAND_INS:
        tried = {field: _collisions(_joined(joint, each)) for field, each in codes.items()}
        field = max(tried, key=lambda f: (tried[f][0] - tried[f][1]) / np.sqrt(tried[f][1] + 0.1))
        # A field that sticks parts the chance collisions, and keeps most of the true ones.
        if _is_sender(near, far) and tried[field][0] - tried[field][1] < (near - far) / 2:
            break
        chosen.append(field)
        joint, (near, far) = _joined(joint, codes.pop(field)), tried[field]
    # Where one field all but fixes the others, these are kinds of event, and not senders.
    widest = max((_codes(sample[field]).max() for field in chosen), default=0)
    return tuple(sorted(chosen)) if _is_sender(near, far) and joint.max() > 3 * widest else ()


def senders(events: Events, fields: Sequence[str]) -> Ints:
    """A number for each event's sender, from 0 up, and -1 where it has none."""
    if len(fields) == 1:
        return events[fields[0]].as_categories().codes
    joint: Ints = np.zeros(len(events), np.int64)
    for field in fields:
        joint = _joined(joint, _codes(events[field]))
    return joint if fields else joint - 1


def _codes(column: Column) -> Ints:
    if isinstance(column, Categories):
        return column.compact().codes + 1
    return np.unique(column.values, return_inverse=True)[1]


def _joined(first: Ints, second: Ints) -> Ints:
    return np.unique(first * (int(second.max(initial=0)) + 1) + second, return_inverse=True)[1]


def _collisions(codes: Ints) -> tuple[float, float]:
    """How many like events an event has in its own stretch, and in another."""
    stretch = np.arange(len(codes)) // _NEAR
    stretches, known = int(stretch[-1]) + 1, codes >= 0
    within = np.unique(
        codes[known].astype(np.int64) * stretches + stretch[known], return_counts=True
    )[1]
    close, whole = (float(n @ n) for n in (within, np.bincount(codes[known])))
    return (close - known.sum()) / len(codes), (whole - close) / len(codes) / max(stretches - 1, 1)


def _is_sender(near: float, far: float) -> bool:
    return far < _MOST_CHANCE_COLLISIONS and near > _BURSTY * far + 0.5

"""Bring a checkpoint of an earlier format up to today's."""

from monitor.arrays import Snapshot


def upgraded(checkpoint: Snapshot, version: int) -> Snapshot:
    if version == 1:
        _from_format_1(checkpoint)
    return checkpoint


def _from_format_1(checkpoint: Snapshot) -> None:
    """Give each part what format 2 added to it."""
    if engine := checkpoint["worker"].get("engine"):
        # It passed over the fields that came after the warm-up, so they are not new now.
        tracker = {"sightings": {}, "blind_until": engine["seq"], "warming_since": 0, "gaps": []}
        engine.setdefault("tracker", tracker)

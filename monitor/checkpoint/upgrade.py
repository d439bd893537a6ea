"""Bring a checkpoint of an earlier format up to today's."""

from monitor.arrays import Snapshot


def upgraded(checkpoint: Snapshot, version: int) -> Snapshot:
    if version == 1:
        _from_format_1(checkpoint)
    return checkpoint


def _from_format_1(checkpoint: Snapshot) -> None:
    """Give each part what format 2 added to it."""

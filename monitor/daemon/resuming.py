"""How much of a checkpoint still applies, given the config of today."""

import logging
from collections.abc import Callable
from dataclasses import replace

from monitor.arrays import Snapshot
from monitor.checkpoint.format import Checkpoint
from monitor.checkpoint.store import Store
from monitor.config import Config
from monitor.daemon.worker import Worker
from monitor.errors import UserError

log = logging.getLogger(__name__)

MakeWorker = Callable[[Snapshot | None], Worker]
"""Takes the worker's own snapshot, or None on a first start."""


def resume(
    config: Config, make_worker: MakeWorker, store: Store | None
) -> tuple[Worker, Checkpoint | None]:
    """The worker, and the checkpoint less whatever no longer applies. Changes nothing."""
    saved = store.load() if store else None
    if store is None or saved is None:
        return make_worker(None), None
    try:
        saved = _for_source(config, saved)
        return make_worker(saved.worker), saved
    except UserError as error:
        raise UserError(f"{error}. Undo the change, or {store.afresh} to start afresh") from None


def _for_source(config: Config, saved: Checkpoint) -> Checkpoint:
    before, now = saved.source_type, config.source.type
    if before == now:
        return saved
    if "simulated" in (before, now):
        raise UserError(f"source.type was {before} when the state was saved, and is now {now}")
    log.warning("source.type was %s. The baseline is kept, and %s starts anew.", before, now)
    return replace(saved, position=None, outputs={})

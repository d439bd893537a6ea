"""`monitor run` without a role: one process does it all."""

from contextlib import nullcontext
from functools import partial

from monitor.checkpoint.folder import Folder
from monitor.config import Config
from monitor.daemon.loop import run_loop
from monitor.daemon.service import serving
from monitor.daemon.worker import EngineWorker
from monitor.sources.opening import make_source


def run(config: Config) -> None:
    """Returns on SIGTERM, on Ctrl-C, or when a finite source ends."""
    folder = Folder(config.state.dir) if config.state.dir else None
    # The lock comes before the port: a second daemon should hear of the conflict that matters.
    with folder.locked() if folder else nullcontext(), serving(config) as service:
        decoder = config.decoder()
        source = make_source(config.source, decoder, config.seed)
        run_loop(config, service, source, partial(EngineWorker, config, decoder), folder)

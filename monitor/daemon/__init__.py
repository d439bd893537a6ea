"""The daemon: a source, the engine, the outputs and the checkpoints, in one loop."""

from monitor.daemon.checking import checks
from monitor.daemon.running import run

__all__ = ["checks", "run"]

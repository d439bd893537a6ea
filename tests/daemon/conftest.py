import logging
from contextlib import ExitStack

import pytest

from monitor.daemon import loop
from monitor.outputs.logs import ALERT_LOG
from tests.daemon.support import Process, Threaded, Traffic, write_config
from tests.outputs.support import HookServer


@pytest.fixture(autouse=True)
def logging_as_it_was(monkeypatch):
    for logger in map(logging.getLogger, ["", "monitor", ALERT_LOG]):
        for attribute in ("level", "propagate"):
            monkeypatch.setattr(logger, attribute, getattr(logger, attribute))
        monkeypatch.setattr(logger, "handlers", list(logger.handlers))


@pytest.fixture
def traffic():
    return Traffic()


@pytest.fixture
def hook():
    with HookServer() as server:
        yield server.up()


@pytest.fixture
def spawn(tmp_path):
    """Starts `monitor run` with these sections on top of the usual ones."""

    def start(folder=tmp_path, prefix=(), **sections):
        process = Process(write_config(folder, **sections), prefix)
        stack.callback(process.kill)
        return process

    with ExitStack() as stack:
        yield start


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Like `spawn`, but in a thread and on a source that the test feeds."""
    monkeypatch.setattr(loop, "DRAIN_ON_SIGNAL", 1)

    def start(**sections):
        daemon = Threaded(write_config(tmp_path, **sections))
        stack.callback(daemon.crash)
        return daemon

    with ExitStack() as stack:
        yield start

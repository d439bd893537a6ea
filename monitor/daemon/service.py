"""What lasts as long as the process: the log, the signals, the metrics and the server."""

import logging
import math
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass

from monitor.config import Config
from monitor.outputs.logs import configure_logging
from monitor.outputs.metrics import Metrics
from monitor.web.health import Health
from monitor.web.routes import Routes
from monitor.web.server import Server

log = logging.getLogger(__name__)

ECHO = 1.0
"""A wrapper may pass one Ctrl-C on twice. After this many seconds, another means: stop at once."""


@dataclass
class Service:
    metrics: Metrics
    health: Health
    routes: Routes
    page_url: str
    stopping: bool = False
    """Set by a signal. Whatever waits must look at it a few times a second."""


@contextmanager
def serving(config: Config) -> Iterator[Service]:
    paths = {str(place.path) for place in config.output.destinations().values()}
    configure_logging(config.log, alerts_to=sys.stderr if "/dev/stdout" in paths else None)
    metrics, health = Metrics(config.name), Health()
    routes = Routes(config.server, metrics, health)
    with closing(Server(config.server, routes)) as server:
        service = Service(metrics, health, routes, config.server.url or server.url)
        with suppress(KeyboardInterrupt), _stopping_on_signals(service):
            log.info("Status page at %s/ and metrics at %s/metrics", server.url, server.url)
            yield service


@contextmanager
def _stopping_on_signals(service: Service) -> Iterator[None]:
    first_asked = math.inf

    def stop(number: int, _: object) -> None:
        nonlocal first_asked
        # Nothing has been read before the first beat, so a slow start need not be waited for.
        at_once = not service.stopping and not service.health.started
        service.stopping, first_asked = True, min(first_asked, time.monotonic())
        if at_once or (number == signal.SIGINT and time.monotonic() - first_asked > ECHO):
            raise KeyboardInterrupt

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = {
        signal.SIGTERM: signal.signal(signal.SIGTERM, stop),
        signal.SIGINT: signal.signal(signal.SIGINT, stop),
        # Away from a terminal a hangup comes from logrotate, and rotation is noticed without it.
        signal.SIGHUP: signal.signal(
            signal.SIGHUP, stop if sys.stdout.isatty() else signal.SIG_IGN
        ),
    }
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)

"""What people and Prometheus see of the daemon: the log, the metrics and the status page."""

import logging
import math
import time

from monitor.config import Config
from monitor.daemon.service import Service
from monitor.daemon.worker import Worker
from monitor.engine.engine import Engine
from monitor.engine.records import Alert, Results
from monitor.events.batch import Batch
from monitor.hooks.outbox import Outbox
from monitor.outputs import catalog
from monitor.outputs.announcing import log_alert
from monitor.outputs.metrics import Series
from monitor.outputs.rejections import RejectionWatch
from monitor.outputs.series import alert_series, count_results, step_series
from monitor.sources.base import Source
from monitor.web.board import Board
from monitor.web.health import Trouble

log = logging.getLogger(__name__)

REFRESH_EVERY = 0.25
"""Seconds between looks at the gauges that move without a step."""
_FAR_BEHIND = 100_000
"""Events waiting to be read, as in the rule `MonitorFallingBehind`."""
_LOSS_SHOWN_FOR = 3_600
"""Seconds."""


class Reporter:
    def __init__(
        self, service: Service, source: Source, worker: Worker, board: Board | None, outbox: Outbox
    ) -> None:
        self.board = board
        self._health, self._metrics, self._routes = service.health, service.metrics, service.routes
        self._source, self._worker, self._outbox = source, worker, outbox
        self._rejections = RejectionWatch(service.metrics)
        self._refreshed = -math.inf
        self._lag, self._lost, self._lost_at = 0, 0, -math.inf
        self._refit_error: str | None = None
        self._muted = outbox.mutes.until
        self._side_effects: set[str] = set()
        """The fingerprints of firing alerts that were left out of the log."""
        self._show_standing()
        self.report(Batch(), Results(), 0.0)
        self._routes.board = board

    def report(self, batch: Batch, results: Results, seconds: float) -> None:
        """`seconds` is how long the worker took."""
        now, metrics = time.monotonic(), self._metrics
        count_results(metrics, results)
        self._rejections.update(batch, now)
        if self.board and self._worker.engine:
            self.board.update(results, self._worker.engine)
        if results.steps:
            metrics.set(catalog.REFIT_DURATION, seconds / len(results.steps))
        if results.steps or results.alerts or self._muted != self._outbox.mutes.until:
            self._show_standing()
        if results.steps or now - self._refreshed >= REFRESH_EVERY:
            self._refreshed = now
            self._show_worker()
            self._show_source()
        # Last, so that a scrape which counts an event also shows what came of it.
        events = len(batch.events) if batch.counts is None else int(batch.counts.sum())
        metrics.add(catalog.EVENTS, events)
        self._log(results)

    def show_troubles(self, checkpoint_failure: str | None) -> None:
        """All that would make a quiet page a false comfort."""
        troubles = []
        if why := self._rejections.problem:
            troubles.append(Trouble("Events are being rejected", why, blind=True))
        if why := self._refit_error:
            detail = f"The latest window could not be analysed: {why}. Please report this as a bug."
            troubles.append(Trouble("The analysis is failing", detail))
        if self._lag > _FAR_BEHIND:
            detail = f"{self._lag:,} events are waiting to be read, so this page shows the past."
            troubles.append(Trouble("Behind the stream", detail))
        if time.monotonic() - self._lost_at < _LOSS_SHOWN_FOR:
            detail = f"Since the start, {self._lost:,} were gone before they could be read."
            troubles.append(Trouble("Events were lost", detail))
        for hook, why in self._outbox.troubles.items():
            troubles.append(Trouble(f"Alerts are not reaching {hook}", f"The call failed: {why}"))
        if why := checkpoint_failure:
            detail = f"A restart would go back to an old state. The cause: {why}."
            troubles.append(Trouble("Checkpoints are failing", detail))
        self._health.lasting = troubles

    def saved(self, size: int, seconds: float) -> None:
        self._metrics.add(catalog.CHECKPOINTS)
        self._metrics.set(catalog.CHECKPOINT_SIZE, size)
        self._metrics.set(catalog.CHECKPOINT_DURATION, seconds)
        self._metrics.count_from(catalog.CHECKPOINT_AGE, time.time())

    def finish(self) -> None:
        self._rejections.finish(time.monotonic())

    def close(self) -> None:
        """A fitter that lost its place must not go on showing what it last knew."""
        self._routes.board, self._health.lasting = None, []
        self._routes.actions.close()
        self._metrics.forget_gauges()

    def _show_standing(self) -> None:
        engine, mutes = self._worker.engine, self._outbox.mutes
        if engine and self.board:
            self._muted = self.board.muted = mutes.until
            heard = alert_series(mutes.as_heard(engine.firing))
            own: dict[catalog.Metric, Series] = {
                catalog.ALERT: heard,
                catalog.MUTED: {(): len(self._muted)},
            }
            self._metrics.replace(step_series(engine.report, engine.firing) | own)

    def _show_worker(self) -> None:
        metrics, worker = self._metrics, self._worker
        if engine := worker.engine:
            metrics.set(catalog.WARMUP, engine.warmup_progress)
            metrics.set(catalog.BASELINE_EVENTS, engine.baseline_events)
        if (partition := worker.partition) is not None:
            metrics.set(catalog.PARTITION_STATES, len(partition))
            metrics.set(catalog.CALIBRATION, partition.calibration_error)
            metrics.set(catalog.CONVERGED, partition.converged)
        if worker.fitted_at is not None:
            metrics.count_from(catalog.PARTITION_AGE, worker.fitted_at)

    def _show_source(self) -> None:
        health = self._source.health()
        self._health.problem = health.problem
        lag: Series = {(topic, str(number)): count for (topic, number), count in health.lag.items()}
        self._metrics.replace({catalog.LAG: lag, catalog.SOURCE_UP: {(): not health.problem}})
        self._metrics.add(catalog.LOST, health.lost - self._lost)
        if health.lost > self._lost:
            self._lost_at = time.monotonic()
        self._lag, self._lost = sum(health.lag.values()), health.lost

    def _log(self, results: Results) -> None:
        for notice in results.notices:
            log.info("%s", notice)
        for step in results.steps:
            error = step.window.refit_error
            if error and error != self._refit_error:
                log.error("The refit failed, so the last partition keeps serving: %s", error)
            self._refit_error = error
            told = {finding.subgroup for finding in step.window.findings if finding.shown_as}
            self._side_effects |= {a.fingerprint for a in step.alerts if _repeats(a, told)}
        for alert in results.alerts:
            log_alert(alert, _is_routine(alert) or alert.fingerprint in self._side_effects)
            if alert.status == "resolved":
                self._side_effects.discard(alert.fingerprint)


def _is_routine(alert: Alert) -> bool:
    """Scores lag at every onset and recovery, and every note that lasts becomes normal."""
    is_note, ending = alert.labels["severity"] == "info", alert.annotations.get("resolution")
    return alert.labels["alertname"] == "SandwichViolation" or (is_note and ending == "accepted")


def _repeats(alert: Alert, told: set[str]) -> bool:
    """Whether it begins a note on a subgroup whose story another alert tells."""
    kind = alert.status, alert.labels["alertname"], alert.labels["severity"]
    return kind == ("firing", "SubgroupShift", "info") and alert.labels["subgroup"] in told


def log_start(config: Config, engine: Engine, resumed: bool) -> None:
    if resumed:
        log.info("Resuming from a checkpoint, after %s events.", f"{engine.seq:,}")
    elif engine.warmup_progress < 1:
        span = config.baseline.learning
        amount = f"{span} of" if span.timed else f"{int(span.amount):,}"
        log.info("Learning what is normal from the first %s events.", amount)
    for alert in engine.firing:
        log.info("%s is still firing: %s", alert.labels["alertname"], alert.annotations["summary"])

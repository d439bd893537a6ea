"""What the pages remember of a run."""

from __future__ import annotations

import logging
import threading
import time
from dataclasses import dataclass
from operator import attrgetter
from typing import TYPE_CHECKING

import msgspec

from monitor.engine.records import Alert, Results, Step, WindowReport
from monitor.engine.settings import EngineSettings
from monitor.events.schema import FieldUse
from monitor.settings import HOUR
from monitor.web import views
from monitor.web.arrivals import Arrivals
from monitor.web.incident import Incident
from monitor.web.trace import Trace
from monitor.web.views import Record

if TYPE_CHECKING:
    from monitor.engine.engine import Engine

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Limits:
    stream_points: int
    subgroup_points: int
    reach: float | None
    """The least history to keep, in seconds. None keeps the whole run."""
    incidents: int
    """Resolved alerts to list, of each severity."""
    with_evidence: int
    """Of those, how many keep their charts and examples."""


LIVE = Limits(stream_points=400, subgroup_points=60, reach=HOUR, incidents=50, with_evidence=15)
WHOLE_RUN = Limits(
    stream_points=2_000, subgroup_points=400, reach=None, incidents=5_000, with_evidence=300
)


class Subgroup(msgspec.Struct):
    audit: Record
    trace: Trace


class History(msgspec.Struct):
    """The part of a board that checkpoints hold, so a new field anywhere in it needs a default."""

    divergence: Trace
    volume: Trace
    window: Record | None = None
    subgroups: dict[str, Subgroup] = {}
    """Those of the latest audit, by name."""
    firing: dict[str, Incident] = {}
    """By fingerprint."""
    resolved: list[Incident] = []
    omitted: int = 0


class Board:
    """Follows an engine in bounded memory. `status` may be called from any thread."""

    def __init__(
        self, settings: EngineSettings, examples: bool = True, whole_run: bool = False
    ) -> None:
        self._settings = settings
        self._examples = examples
        self._whole_run = whole_run
        self._limits = limits = WHOLE_RUN if whole_run else LIVE
        self._lock = threading.Lock()
        self._history = History(
            divergence=Trace(("kl",), limits.stream_points, limits.reach),
            volume=Trace(views.VOLUME_COLUMNS, limits.stream_points, limits.reach),
        )
        self._fields: tuple[FieldUse, ...] = ()
        self._events, self._warmup = 0, 0.0
        self._arrivals = Arrivals()
        self._agrees = False

    def update(self, results: Results, engine: Engine) -> None:
        """Take in what a call to the engine returned."""
        with self._lock:
            self._arrivals.note(engine.seq, time.time())
            self._events, self._warmup = engine.seq, engine.warmup_progress
            self._fields = engine.fields
            for step in results.steps:
                self._take_step(step)
            of_steps = {id(alert) for step in results.steps for alert in step.alerts}
            for alert in results.alerts:
                if id(alert) not in of_steps:
                    self._take_alert(alert)
            if results.steps or results.alerts or not self._agrees:
                self._agree_with(engine.firing)

    def status(self, problem: str | None = None) -> Record:
        """The body of /api/status (docs/status-page.md). `problem` is why no events are read."""
        with self._lock:
            history = self._history
            incidents = [*history.firing.values(), *reversed(history.resolved)]
            return views.settings_view(self._settings) | {
                "problem": problem,
                "events": self._events,
                "warmup": self._warmup,
                "fields": views.fields_view(self._fields),
                "window": history.window,
                "alerts": [incident.record() for incident in incidents],
                "alerts_omitted": history.omitted,
                "subgroups": [
                    subgroup.audit | {"history": subgroup.trace.record()}
                    for subgroup in history.subgroups.values()
                ],
                "divergence": history.divergence.record(),
                "volume": history.volume.record(),
            }

    def snapshot(self) -> Record:
        """The history as JSON values."""
        with self._lock:
            return dict(msgspec.to_builtins(self._history))

    def restore(self, saved: Record) -> None:
        """Take back a snapshot. Charts are not worth a failed start, so this never raises."""
        try:
            history = msgspec.convert(saved, History)
        except msgspec.ValidationError as error:
            log.warning(
                "The status page starts without its history, which is unreadable: %s", error
            )
            return
        if not self._examples:
            for incident in [*history.firing.values(), *history.resolved]:
                incident.drop_examples()
        with self._lock:
            self._history, self._agrees = history, False

    def _take_step(self, step: Step) -> None:
        history, window = self._history, step.window
        history.window = window.record()
        if not self._whole_run:
            window = self._arrivals.date(window)
        before = history.divergence.newest
        history.divergence.add(views.divergence_point(window))
        history.volume.add(views.volume_point(window, self._settings.window.size.timed))
        if not window.skipped:
            self._take_audits(window)
        for alert in step.alerts:
            if incident := history.firing.get(alert.fingerprint):
                incident.plot(window)  # so that its chart ends with the recovery
            self._take_alert(alert)
        for incident in history.firing.values():
            incident.follow(window, before, self._examples)

    def _take_audits(self, window: WindowReport) -> None:
        limits, before = self._limits, self._history.subgroups
        current = {}
        for audit in window.audits:
            if known := before.get(audit.subgroup):
                trace = known.trace
            else:
                trace = Trace(views.AUDIT_COLUMNS, limits.subgroup_points, limits.reach)
            trace.add(views.audit_point(window, audit))
            current[audit.subgroup] = Subgroup(views.audit_view(audit), trace)
        self._history.subgroups = current

    def _take_alert(self, alert: Alert) -> None:
        history = self._history
        if alert.status == "firing":
            history.firing.setdefault(alert.fingerprint, Incident.of(alert))
        elif incident := history.firing.pop(alert.fingerprint, None):
            incident.resolve(alert)
            history.resolved.append(incident)
            self._forget(incident.severity)

    def _forget(self, severity: str) -> None:
        """Make room for one more: the status page gives up the oldest, a report the weakest."""

        def first_to_go(incidents: list[Incident]) -> Incident:
            return min(incidents, key=attrgetter("strength")) if self._whole_run else incidents[0]

        history = self._history
        peers = [incident for incident in history.resolved if incident.severity == severity]
        charted = [incident for incident in peers if incident.trace]
        if len(charted) > self._limits.with_evidence:
            first_to_go(charted).drop_evidence()
        if len(peers) > self._limits.incidents:
            history.resolved.remove(first_to_go(peers))
            history.omitted += 1

    def _agree_with(self, firing: list[Alert]) -> None:
        """The engine has the current sentences, and the last word on what is firing."""
        current = {alert.fingerprint: alert for alert in firing}
        for fingerprint in self._history.firing.keys() - current.keys():
            del self._history.firing[fingerprint]
        for fingerprint, alert in current.items():
            self._history.firing.setdefault(fingerprint, Incident.of(alert)).alert = alert.record()
        self._agrees = True

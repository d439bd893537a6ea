"""One alert from when it fires until it resolves, with its evidence."""

from __future__ import annotations

import math

import msgspec

from monitor.detection.finding import Finding
from monitor.engine.records import Alert, WindowReport, rfc3339
from monitor.web import views
from monitor.web.trace import Point, Trace
from monitor.web.views import Record

MOST_POINTS = 120


class Incident(msgspec.Struct, eq=False):
    alert: Record
    summary: str
    """Its sentence at its strongest, or else its first. The last is of an incident fading."""
    start: float | None = None
    end: float | None = None
    first_seq: int | None = None
    last_seq: int | None = None
    """These four span the steps that showed it. The alert itself starts as the first ends."""
    finding: Record | None = None
    """The latest while it fires, and the strongest afterwards."""
    strongest: Record | None = None
    strength: float = 0.0
    trace: Trace | None = None

    @staticmethod
    def of(alert: Alert) -> Incident:
        trace = Trace(views.AUDIT_COLUMNS, MOST_POINTS) if "subgroup" in alert.labels else None
        return Incident(alert.record(), alert.annotations["summary"], trace=trace)

    @property
    def severity(self) -> str:
        return str(self.alert["labels"]["severity"])

    def follow(self, window: WindowReport, before: Point | None, examples: bool) -> None:
        """Take in a step that ended with the alert firing. `before` is where the last one ended."""
        labels = self.alert["labels"]
        if labels["alertname"] == "SubgroupShift":
            identity = labels["subgroup"], labels["direction"]
            for finding in window.findings:
                if (finding.subgroup, finding.direction) == identity:
                    self._keep(finding, window, examples)
                    self._cover(window, before)
        else:
            self._cover(window, before)
        self.plot(window)

    def plot(self, window: WindowReport) -> None:
        subgroup = self.alert["labels"].get("subgroup")
        for audit in window.audits:
            if self.trace and audit.subgroup == subgroup:
                self.trace.add(views.audit_point(window, audit))

    def resolve(self, alert: Alert) -> None:
        self.alert = alert.record()
        self.finding, self.strongest = self.strongest, None
        if self.finding:
            self.summary = self.finding["summary"]

    def drop_evidence(self) -> None:
        self.finding = self.trace = None

    def drop_examples(self) -> None:
        self.finding = self.finding and self.finding | {"examples": []}
        self.strongest = self.strongest and self.strongest | {"examples": []}

    def record(self) -> Record:
        firing = self.alert["status"] == "firing"
        return self.alert | {
            "summary": self.alert["annotations"]["summary"] if firing else self.summary,
            "start": None if self.start is None else rfc3339(self.start),
            "end": None if self.end is None else rfc3339(self.end),
            "first_seq": self.first_seq,
            "last_seq": self.last_seq,
            "finding": self.finding,
            "history": self.trace and self.trace.record(),
        }

    def _cover(self, window: WindowReport, before: Point | None) -> None:
        if self.end is None and self.last_seq is None:
            self.start, self.first_seq = window.start, window.first_seq
            # Most of a sliding window was judged before, and was not yet alarming.
            if before and before.seq is not None and before.seq >= (window.first_seq or 0):
                self.start, self.first_seq = before.time, before.seq + 1
        self.end = window.end
        self.last_seq = self.last_seq if window.last_seq is None else window.last_seq

    def _keep(self, finding: Finding, window: WindowReport, examples: bool) -> None:
        evidence = window.evidence.get(finding.subgroup)
        view = views.finding_view(finding, evidence, examples)
        if self.finding:  # the baseline's newest blocks now hold the incident itself
            view["baseline_ratios"] = self.finding["baseline_ratios"]
        self.finding = view
        if (strength := _deviance(finding)) >= self.strength:
            self.strongest, self.strength = self.finding, strength


def _deviance(finding: Finding) -> float:
    """Poisson deviance, which grows with both the ratio and the number of events."""
    observed, expected = finding.observed, max(finding.expected, views.SMALLEST_RATIO)
    return float(observed * math.log(max(observed, 1) / expected) - observed + expected)

"""One alert from when it fires until it resolves, with its evidence."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import msgspec

from monitor.detection.finding import Flood, Harm
from monitor.engine.records import Alert, WindowReport, rfc3339
from monitor.events.schema import FieldUse
from monitor.outputs.announcing import ending, subject
from monitor.web import views
from monitor.web.trace import Point, Trace
from monitor.web.views import News, Record

MOST_POINTS = 120
MOST_HARMS = 4
"""Of those that share an alert, how many keep their evidence."""
_COLUMNS = {
    "OutcomeShift": views.HARM_COLUMNS,
    "HeavyActor": views.LEVEL_COLUMNS,
    "SubgroupShift": views.AUDIT_COLUMNS,
    "SandwichViolation": views.AUDIT_COLUMNS,
}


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
    size: int | None = None
    """How many events it concerned in its strongest window."""
    shown_as: str | None = None
    """The fingerprint of an alert that tells the same story."""
    trace: Trace | None = None

    @staticmethod
    def of(alert: Alert) -> Incident:
        columns = _COLUMNS.get(alert.labels["alertname"])
        trace = Trace(columns, MOST_POINTS) if columns else None
        return Incident(alert.record(), alert.annotations["summary"], trace=trace)

    @property
    def labels(self) -> Mapping[str, str]:
        labels: Mapping[str, str] = self.alert["labels"]
        return labels

    @property
    def rank(self) -> tuple[str, bool]:
        """Pages, notes and violations each have their own room, so none pushes another out."""
        return self.labels["severity"], self.labels["alertname"] == "SandwichViolation"

    @property
    def findings(self) -> list[Record]:
        """All that it keeps."""
        own = filter(None, (self.finding, self.strongest))
        return [each for finding in own for each in (finding, *finding.get("others", ()))]

    def news_in(self, window: WindowReport) -> list[News]:
        """What this alert is about: a flood, a finding, or the harms that began together."""
        labels = self.labels
        name = labels.get("subgroup")
        match labels["alertname"]:
            case "OutcomeShift":
                key = f"{labels['outcome']}: {name}"
                return [harm for harm in window.outcomes if (harm.shown_as or harm.key) == key]
            case "HeavyActor":
                return [flood for flood in window.floods if flood.subgroup == name]
            case "SubgroupShift":
                return [f for f in window.findings if f.identity == (name, labels["direction"])]
        return []

    def is_twin_of(self, other: Incident) -> bool:
        """A note that grows into a page gets a second alert, as a severity never changes."""
        return {**self.labels, "severity": other.labels["severity"]} == other.labels

    def follow(self, window: WindowReport, before: Point | None, examples: bool) -> None:
        """Take in a step that ended with the alert firing. `before` is where the last one ended."""
        kind = self.labels["alertname"]
        if news := self.news_in(window):
            self._keep(news, window, examples)
        if kind == "VolumeShift" and window.volume_ratio:
            self.size = max(self.size or 0, round(window.events * abs(1 - 1 / window.volume_ratio)))
        if news or kind not in ("OutcomeShift", "HeavyActor", "SubgroupShift"):
            self._cover(window, before)
        self.plot(window)

    def plot(self, window: WindowReport) -> None:
        if self.trace is None:
            return
        if self.trace.columns == views.AUDIT_COLUMNS:
            for audit in window.audits:
                if audit.subgroup == self.labels["subgroup"]:
                    self.trace.add(views.audit_point(window, audit))
            return
        for news in self.news_in(window):
            if news.subgroup != self.labels["subgroup"]:
                continue
            if isinstance(news, Flood):
                self.trace.add(views.level_point(window, news))
            elif isinstance(news, Harm) and news.outcome == self.labels["outcome"]:
                self.trace.add(views.harm_point(window, news))

    def resolve(self, alert: Alert) -> None:
        self.alert = alert.record()
        self.finding, self.strongest = self.strongest, None
        if self.finding:
            self.summary = self.finding["summary"]

    def drop_evidence(self) -> None:
        self.finding = self.strongest = self.trace = None

    def record(self, fields: Sequence[FieldUse]) -> Record:
        firing, notes = self.alert["status"] == "firing", self.alert["annotations"]
        return self.alert | {
            "name": subject(self.labels),
            "summary": notes["summary"] if firing else self.summary,
            "strongest": self.strongest and self.strongest["summary"],
            "ending": ending(notes) or None,
            "start": None if self.start is None else rfc3339(self.start),
            "end": None if self.end is None else rfc3339(self.end),
            "first_seq": self.first_seq,
            "last_seq": self.last_seq,
            "size": self.size,
            "shown_as": self.shown_as,
            "finding": self.finding and views.with_filters(self.finding, fields),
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

    def _keep(self, news: list[News], window: WindowReport, examples: bool) -> None:
        view, *others = (views.finding_view(each, window, examples) for each in news[:MOST_HARMS])
        view["others"] = others
        if self.finding:  # the baseline's newest blocks now hold the incident itself
            view["baseline_ratios"] = self.finding["baseline_ratios"]
        self.finding = view
        size, strength = _extent(news[0])
        if strength >= self.strength:
            self.strongest, self.strength, self.size = view, strength, size


def _extent(news: News) -> tuple[int, float]:
    """The events concerned, and a strength that grows with both their number and the ratio."""
    observed, expected = news.observed, news.expected
    if isinstance(news, Harm) and news.kind != "rate":  # those are medians
        observed, expected = news.bad_share * news.events, news.expected_share * news.events
    expected = max(expected, views.SMALLEST_RATIO)
    poisson_deviance = observed * math.log(max(observed, 1) / expected) - observed + expected
    return round(abs(observed - expected)), max(0.0, poisson_deviance)

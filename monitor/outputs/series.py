"""The engine's results, as series."""

from collections.abc import Sequence
from typing import get_args

from monitor.detection.finding import Direction
from monitor.detection.violation import Side
from monitor.engine.records import Alert, AlertName, Audit, Results, WindowReport
from monitor.outputs import catalog
from monitor.outputs.catalog import Metric
from monitor.outputs.metrics import Metrics, Series

MOST_SUBGROUPS = 250
"""With eight series each, subgroups make 2,000 series at most."""


def count_outcome(metrics: Metrics, results: Results) -> None:
    for run in results.scores:
        if run.states is not None and run.weights is not None:
            metrics.observe_scores(run.weights, run.states)
    metrics.add(catalog.LATE, results.late)
    metrics.add(catalog.AHEAD, results.ahead)
    for step in results.steps:
        if step.window.skipped:
            metrics.add(catalog.SKIPPED, 1, step.window.skipped.replace(" ", "_"))
        else:
            metrics.add(catalog.WINDOWS)
        if step.window.refit_error:
            metrics.add(catalog.REFIT_FAILURES)


def step_series(report: WindowReport | None, firing: Sequence[Alert]) -> dict[Metric, Series]:
    """Every series that says how things stand. There is no report yet just after a restart."""
    names = [alert.labels["alertname"] for alert in firing]
    volume = [a.labels["direction"] for a in firing if a.labels["alertname"] == "VolumeShift"]
    return {
        catalog.WINDOW_EVENTS: _single(report.events if report else None),
        catalog.KL: _single(report.kl if report else None),
        catalog.VOLUME_RATIO: _single(report.volume_ratio if report else None),
        catalog.FIRING: {(name,): names.count(name) for name in get_args(AlertName)},
        catalog.VOLUME_SHIFT: {(way,): way in volume for way in get_args(Direction)},
        catalog.SILENT: _single("StreamSilent" in names),
        **_subgroup_series(report.audits if report else (), firing),
    }


def _subgroup_series(audits: Sequence[Audit], firing: Sequence[Alert]) -> dict[Metric, Series]:
    """The flags come from the alerts themselves, so that the two always agree."""
    shifts = _flagged(firing, "SubgroupShift", "direction")
    violations = _flagged(firing, "SandwichViolation", "side")
    by_priority = dict.fromkeys(
        [name for name, _ in shifts + violations]
        + [audit.subgroup for audit in sorted(audits, key=lambda audit: not audit.declared)]
    )
    kept = dict.fromkeys(list(by_priority)[:MOST_SUBGROUPS])
    audits = [audit for audit in audits if audit.subgroup in kept]
    return {
        catalog.OMITTED: _single(len(by_priority) - len(kept)),
        catalog.RATIO: {(audit.subgroup,): audit.ratio for audit in audits},
        catalog.SCORE_MEAN: {
            (audit.subgroup,): audit.sandwich.mean_score
            for audit in audits
            if audit.sandwich.mean_score is not None
        },
        catalog.BOUND: {
            (audit.subgroup, side): getattr(audit.sandwich, side)
            for audit in audits
            for side in get_args(Side)
        },
        catalog.SHIFT: {
            (name, way): (name, way) in shifts for name in kept for way in get_args(Direction)
        },
        catalog.VIOLATION: {
            (name, side): (name, side) in violations for name in kept for side in get_args(Side)
        },
    }


def _flagged(firing: Sequence[Alert], name: AlertName, label: str) -> list[tuple[str, str]]:
    return [
        (alert.labels["subgroup"], alert.labels[label])
        for alert in firing
        if alert.labels["alertname"] == name
    ]


def _single(value: float | None) -> Series:
    return {} if value is None else {(): value}

import re
import time
from pathlib import Path

import numpy as np

from monitor.detection.finding import Flood, Harm, Level
from monitor.engine.records import Audit, Results, Scores, Step, WindowReport
from monitor.outputs import catalog
from monitor.outputs.metrics import Metrics
from monitor.outputs.series import MOST_SUBGROUPS, count_results, step_series
from monitor.outputs.text import printable
from monitor.partition.sandwich import Sandwich
from tests.outputs.support import HOSTILE, Scrape, make_alert


def audit(subgroup, declared=False, mean_score=1.0):
    return Audit(subgroup, declared, 5.0, Sandwich(4.0, mean_score, 4.5, 80, 20.0), None, None)


def window(*audits, **more):
    return WindowReport(None, None, 0, 999, 1000, audits=audits, **more)


def scrape(*steps):
    metrics = Metrics("shop")
    for report, firing in steps:
        metrics.replace(step_series(report, firing))
    return Scrape(metrics.exposition())


def test_an_audit_becomes_series_that_carry_the_name_of_the_monitor():
    firing = [make_alert("eu"), make_alert("eu", name="SandwichViolation")]
    value = scrape((window(audit("eu"), audit("us", mean_score=None), kl=0.25), firing))

    assert value("kl_divergence_nats") == 0.25
    assert value("subgroup_ratio", subgroup="eu") == 5
    assert [s.labels["subgroup"] for s in value.all("subgroup_score_mean")] == ["eu"]
    assert [s.value for s in value.all("subgroup_bound", subgroup="eu")] == [4, 4.5]
    assert [s.value for s in value.all("subgroup_shift")] == [1, 0, 0, 0]
    assert value("subgroup_shift", subgroup="eu", direction="surge") == 1
    assert value("subgroup_bound_violation", subgroup="eu", side="lower") == 1
    assert all(s.labels["monitor"] == "shop" for s in value.samples if "monitor_" in s.name)


def test_every_kind_of_alert_shows_before_there_is_a_window():
    names = ["SubgroupShift", "SandwichViolation", "VolumeShift", "StreamSilent"]
    value = scrape((None, [make_alert(name=name) for name in names]))

    assert [value("alerts_firing", alert=name) for name in names] == [1, 1, 1, 1]
    assert value("subgroup_shift", direction="surge") == 1
    assert value("subgroup_bound_violation", side="lower") == 1
    assert (value("volume_shift", direction="drop"), value("stream_silent")) == (1, 1)
    assert value("kl_divergence_nats") is None


def test_harm_and_floods_become_series_and_leave_with_their_alerts():
    levels = Level("errors", "rate", 1000, 50, 10.0, 5.0), Level("slow", "rises", 900, 96, 80, 1.2)
    harm = Harm("errors", "rate", 200, 42, 2.0, 21.0, "eu", (), (), 30)
    bad = window(levels=levels, outcomes=(harm,), floods=(Flood("user=7", (), 600, 20.0, 30.0),))
    incident = bad, [make_alert("eu", name="OutcomeShift"), make_alert("user=7", name="HeavyActor")]
    value = scrape(incident)

    assert [s.value for s in value.all("outcome_observed")] == [0.21, 0.05, 96]
    assert [s.value for s in value.all("outcome_expected")] == [0.01, 0.01, 80]
    assert value("outcome_shift", outcome="errors", subgroup="eu") == 1
    assert value("outcome_shift", outcome="errors", subgroup="all") == 0
    assert (value("heavy_actor", subgroup="user=7"), value("heavy_actor_ratio")) == (1, 30)
    after = scrape(incident, (window(levels=levels), []))
    assert {s.labels["subgroup"] for s in after.samples if "subgroup" in s.labels} == {"all"}


def test_a_subgroup_that_is_gone_leaves_the_metrics():
    value = scrape((window(audit("old")), [make_alert("old")]), (window(audit("new")), []))

    assert {s.labels["subgroup"] for s in value.samples if "subgroup" in s.labels} == {"new"}


def test_the_cap_keeps_firing_subgroups_and_then_declared_ones():
    audits = [*(audit(f"found {n}") for n in range(400)), audit("mine", True), audit("bad")]
    value = scrape((window(*audits), [make_alert("bad")]))

    assert len([s for s in value.samples if "subgroup" in s.labels]) == 9 * MOST_SUBGROUPS
    assert value("subgroups_omitted") == 402 - MOST_SUBGROUPS
    assert value("subgroup_ratio", subgroup="mine") == value("subgroup_ratio", subgroup="bad") == 5


def test_text_from_events_stays_inside_its_label():
    value = scrape((window(audit(HOSTILE), audit(printable(HOSTILE)), audit("\ud800")), []))

    labels = [sample.labels["subgroup"] for sample in value.all("subgroup_ratio")]
    assert labels == [printable(HOSTILE), "\\ud800"]
    assert value.text.replace("\n", "").isprintable()


def test_results_are_counted():
    metrics = Metrics("shop")
    scores = [Scores(0, 5), Scores(5, 4, 1, np.array([0, 0, 1, 2]), np.array([1.0, 2.0, 500.0]))]
    windows = [window(), window(skipped="too few events"), window(refit_error="boom")]
    count_results(metrics, Results(scores, [Step(w, ()) for w in windows], late=2, ahead=3))
    value = Scrape(metrics.exposition())

    buckets = [value("event_score_bucket", le=le) for le in ("0.8", "1.25", "2.0", "100.0", "+Inf")]
    assert buckets == [0, 2, 3, 3, 4]
    assert value("event_score_sum") == 504
    assert (value("events_late_total"), value("events_ahead_total")) == (2, 3)
    assert (value("windows_total"), value("refit_failures_total")) == (2, 1)
    assert value("windows_skipped_total", reason="too_few_events") == 1


def test_an_age_is_measured_at_the_scrape():
    metrics = Metrics("shop")
    metrics.count_from(catalog.PARTITION_AGE, time.time() - 600)

    assert 600 <= Scrape(metrics.exposition())("partition_age_seconds") < 700


def test_the_docs_list_every_metric_as_it_is():
    page = (Path(__file__).parents[2] / "docs/metrics-and-alerts.md").read_text()
    rows = [
        f"| `{metric.name}` | {metric.kind} | {', '.join(metric.labels)} | {metric.help} |"
        for metric in catalog.METRICS
    ]

    assert re.findall(r"^\| `monitor_\w+` \| (?:counter|gauge|histogram) .*", page, re.M) == rows

import numpy as np
import pytest

from benchmarks.streams import draw, traffic
from monitor.events.columns import Categories, Events
from tests.engine.driving import changes, incident, make_engine, regions

WINDOW = 5_000
EU = {"declared": {"eu": {"region": "eu"}}}


def play(shares, **settings):
    """One window for each share of eu, whose usual share is 0.1."""
    rng = np.random.default_rng(0)
    engine = make_engine(**{"window": {"size": WINDOW, "step": WINDOW}} | settings)
    engine.feed(regions(rng, 50_000))
    results = [engine.feed(regions(rng, WINDOW, eu=share)) for share in shares]
    return [step for o in results for step in o.steps], [n for o in results for n in o.notices]


def test_the_audit_goes_through_its_four_phases():
    steps, _ = play([0.1, 0.5, 0.5, 0.1, 0.1], subgroups=EU)
    audits = [step.window.audits[0] for step in steps]
    table = [(a.sandwich.lower, a.sandwich.mean_score, a.sandwich.upper) for a in audits]
    expected = [(1, 1, 1), (5, 1, 5), (5, 5, 5), (1, 5, 1), (1, 1, 1)]
    assert np.array(table) == pytest.approx(np.array(expected), rel=0.15)
    assert [audit.violation for audit in audits] == [None, "lower", None, "upper", None]
    assert changes(steps) == [(1, "firing", "eu", "surge"), (3, "resolved", "eu", "surge")]
    assert [(i, status, side) for i, status, _, side in changes(steps, "SandwichViolation")] == [
        (1, "firing", "lower"),
        (2, "resolved", "lower"),
        (3, "firing", "upper"),
        (4, "resolved", "upper"),
    ]


def test_a_found_subgroup_is_audited_once_more_and_then_let_go():
    steps, _ = play([0.5, 0.1, 0.1, 0.1])
    assert [[a.violation for a in s.window.audits] for s in steps] == [
        ["lower"],
        ["upper"],
        [None],
        [],
    ]


def test_a_recovered_subgroup_is_let_go_though_another_cause_keeps_its_scores_wrong():
    """Two crews take turns, so each partition is wrong about the next window."""
    rng = np.random.default_rng(0)
    engine = make_engine(window={"size": WINDOW, "step": WINDOW})
    steps = []
    for turn, eu in enumerate([0.1] * 12 + [0.4, 0.4] + [0.1] * 6):
        crew = Categories(((rng.random(WINDOW) < 0.02) + turn) % 2, ("day", "night"))
        events = Events({**regions(rng, WINDOW, eu=eu).columns, "crew": crew}, WINDOW)
        steps += engine.feed(events).steps
    violations = [[a.violation for a in step.window.audits] for step in steps[2:]]
    assert violations == [["lower"]] * 4 + [[]] * 4
    assert not engine.firing


def test_a_signal_that_hovers_at_the_bound_fires_once():
    steps, _ = play([0.22, 0.18, 0.17, 0.21, 0.19, 0.18, 0.22, 0.19, 0.1, 0.1])
    assert [change[:2] for change in changes(steps)] == [(0, "firing"), (8, "resolved")]


def test_a_signal_that_hovers_until_it_is_accepted_does_not_fire_again():
    steps, _ = play([0.22, 0.18] * 12, baseline={"accept_after": 5 * WINDOW})
    assert [change[:2] for change in changes(steps)] == [(0, "firing"), (5, "resolved")]


def test_a_subgroup_that_settles_below_the_bound_resolves_in_the_end():
    steps, _ = play([0.3] + [0.17] * 13, baseline={"mode": "frozen"})
    assert [change[:2] for change in changes(steps)] == [(0, "firing"), (11, "resolved")]


def test_a_finding_keeps_its_identity_while_its_threshold_drifts():
    rng = np.random.default_rng(0)
    engine = make_engine()
    engine.feed(traffic(rng, 60_000))
    steps = []
    for threshold in (150, 180, 130):
        slow = incident(5, region="eu", latency_ms={"gt": threshold})
        steps += engine.feed(draw(rng, 10_000, slow)).steps
    steps += engine.feed(traffic(rng, 14_000)).steps
    fired, resolved = changes(steps)
    assert fired[2:] == resolved[2:]
    assert {f.subgroup for step in steps for f in step.window.findings} == {fired[2]}


def test_an_incident_stays_out_of_the_baseline():
    steps, _ = play([0.5] * 10 + [0.1] * 5)
    assert [s.window.findings[0].ratio for s in steps[:10]] == pytest.approx([5] * 10, rel=0.1)
    assert [change[:2] for change in changes(steps)] == [(0, "firing"), (10, "resolved")]


def test_an_incident_that_recurs_alerts_each_time():
    steps, _ = play([0.4, 0.4, 0.1, 0.1, 0.1] * 4)
    assert [i for i, status, *_ in changes(steps) if status == "firing"] == [0, 5, 10, 15]


@pytest.mark.parametrize("share", [0.5, 0.0])
def test_a_permanent_change_becomes_normal_after_a_quarter_of_the_horizon(share):
    steps, notices = play([share] * 45, baseline={"horizon": 32 * WINDOW}, subgroups=EU)
    assert [change[:2] for change in changes(steps)] == [(0, "firing"), (8, "resolved")]
    assert ["40,000 events" in notice for notice in notices] == [True]
    assert steps[-1].window.audits[0].ratio == pytest.approx(1, rel=0.1)


def test_a_frozen_baseline_accepts_nothing():
    steps, _ = play([0.5] * 60, baseline={"mode": "frozen"})
    assert [change[:2] for change in changes(steps)] == [(0, "firing")]


def test_silence_is_noticed_by_the_clock():
    engine = make_engine(bounds={"silence": "1m"})
    events = regions(np.random.default_rng(0), 10)
    engine.tick(1_000)
    engine.feed(events)
    assert engine.tick(1_059).alerts == []
    (fired,) = engine.tick(1_060).alerts
    assert engine.tick(2_000).alerts == []
    (resolved,) = engine.feed(events).alerts
    assert (fired.labels["alertname"], fired.starts_at) == ("StreamSilent", 1_060)
    assert (resolved.fingerprint, resolved.ends_at) == (fired.fingerprint, 2_000)

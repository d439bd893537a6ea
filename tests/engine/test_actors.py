"""One sender is not so many witnesses, and a row may be many events."""

import numpy as np
import pytest

from monitor.engine.compare import compare
from monitor.engine.settings import EngineSettings
from monitor.events.batch import Batch
from tests.engine.driving import MONDAY, changes, make_engine, regions
from tests.engine.requests import OUTCOMES, Service, events, failing, sent_by, table


@pytest.mark.parametrize("outcomes", [OUTCOMES, {}], ids=["outcomes", "none"])
def test_a_flood_is_one_page_that_names_its_actor(outcomes):
    service = Service(outcomes=outcomes).run(3, sent_by("bot", 0.9, endpoint="/pay")).run(4)
    assert (service.paged, service.endings) == ([("HeavyActor", "user=bot")], ["recovered"])
    assert not any(report.findings for report in service.reports)
    assert service.reports[2].record()["floods"][0]["observed"] == pytest.approx(1_800, rel=0.05)


def test_a_flood_hides_no_harm_and_one_in_the_warm_up_hides_no_flood():
    service = Service(warmup={4: [sent_by("old", 0.9)]})
    service.run(4, failing(0.4, endpoint="/cart"), sent_by("bot", 0.6, status="200"))
    assert sorted(service.paged) == [("HeavyActor", "user=bot"), ("errors", "endpoint=/cart")]


def test_a_small_flood_is_a_note_and_a_usual_one_nothing():
    assert Service().run(3, sent_by("bot", 0.05)).notes("HeavyActor") == ["user=bot"]
    usual = Service(warmup={step: [sent_by(f"bot{step}", 0.3)] for step in range(0, 16, 3)})
    assert usual.run(2, sent_by("bot", 0.2)).alerts == []


def test_an_accepted_flood_stays_quiet():
    service = Service().run(2, sent_by("bot", 0.7))
    service.accept(service.pages[0]).run(6, sent_by("bot", 0.7))
    assert (len(service.pages), service.endings) == (1, ["accepted"])


def report(before, now, **settings):
    settings = EngineSettings.model_validate(
        {"outcomes": {"errors": OUTCOMES["errors"]}} | settings
    )
    return compare(settings, [Batch(events(before))], [Batch(events(now))]).report


def totals(columns):
    """One row for each kind of event, with its count."""
    fields = ("endpoint", "region", "status")
    kinds, counts = np.unique(
        np.array([columns[f] for f in fields], str), axis=1, return_counts=True
    )
    return dict(zip(fields, kinds.astype(object), strict=True)) | {"n": counts}


def test_counted_rows_give_what_their_events_would():
    rng = np.random.default_rng(0)
    before, now = table(rng, 20_000), table(rng, 5_000)
    failing(0.3, endpoint="/pay")(rng, now)
    whole = report(before, now, fields={"categorical": ["endpoint", "region", "status"]})
    counted = report(totals(before), totals(now), fields={"count": "n"})
    assert counted.events == 5_000
    for one, other in ((whole.outcomes, counted.outcomes), (whole.findings, counted.findings)):
        assert [(e.subgroup, e.observed) for e in one] == [(e.subgroup, e.observed) for e in other]
        assert one[0].expected == pytest.approx(other[0].expected, rel=0.1)


def sampled(rng, columns, good, bad):
    rate = np.where(columns["status"] == "500", bad, good)
    kept = rng.random(len(rate)) < 1 / rate
    return {f: columns[f][kept] for f in ("endpoint", "region", "status")} | {"rate": rate[kept]}


@pytest.mark.parametrize(("good", "bad"), [(20, 1), (20, 20)])
def test_a_change_of_sampling_is_nothing_and_a_harm_still_shows(good, bad):
    rng, settings = np.random.default_rng(1), {"fields": {"sample_rate": "rate"}}
    before, now = sampled(rng, table(rng, 20_000), 1, 1), table(rng, 20_000)
    calm = report(before, sampled(rng, now, good, bad), **settings)
    assert (calm.outcomes, calm.findings) == ((), ())
    failing(0.4, endpoint="/pay")(rng, now)
    (harm,) = report(before, sampled(rng, now, good, bad), **settings).outcomes
    assert (harm.subgroup, harm.observed) == ("endpoint=/pay", pytest.approx(800, rel=0.3))


def test_on_a_fast_timed_stream_no_shift_is_accepted_within_minutes():
    rng = np.random.default_rng(0)
    spans = {
        "window": {"size": 1_000, "step": 1_000},
        "baseline": {"warmup": 5_000, "horizon": 8_000},
    }
    engine, steps = make_engine(fields={"time": "ts"}, **spans), []
    for second, share in enumerate([0.1] * 5 + [0.5] * 40):
        times = MONDAY + second + np.linspace(0, 1, 1_000, endpoint=False)
        steps += engine.feed(regions(rng, 1_000, eu=share), times).steps
    assert [change[:2] for change in changes(steps)] == [(0, "firing")]
    assert steps[-1].window.findings[0].ratio == pytest.approx(5, rel=0.2)


def test_a_part_filled_first_window_raises_nothing():
    """Mornings are all eu, which a whole day evens out."""
    rng = np.random.default_rng(0)
    spans = {"window": {"size": "1d", "step": "6h"}, "baseline": {"warmup": "5d"}}
    engine, steps = make_engine(fields={"time": "ts"}, **spans), []
    for quarter in range(32):
        times = MONDAY + 21_600 * (quarter + np.sort(rng.random(300)))
        steps += engine.feed(regions(rng, 300, eu=0.05 if quarter % 4 else 0.9), times).steps
    assert [step.window.skipped for step in steps[:4]] == ["window still filling"] * 3 + [None]
    assert changes(steps) == []

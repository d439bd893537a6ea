from datetime import datetime
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from monitor.engine.time.calendar import Calendar
from monitor.events.columns import Events
from monitor.settings import DAY, HOUR, MINUTE, WEEK
from tests.engine.driving import MONDAY, changes, make_engine, regions

NEW_YORK = ZoneInfo("America/New_York")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def timed_engine(size="1m", step=None, warmup="10m", **settings):
    baseline = {"warmup": warmup} | settings.pop("baseline", {})
    window = {"size": size, "step": step or size}
    return make_engine(fields={"time": "ts"}, window=window, baseline=baseline, **settings)


def minutes(*counts, start=0):
    """Evenly spaced times, so many in each minute."""
    spans = (start + i + np.arange(count) / max(count, 1) for i, count in enumerate(counts))
    return MONDAY + MINUTE * np.concatenate(list(spans))


def play(rng, engine, times):
    results, end = engine.feed(regions(rng, len(times)), times), engine.finish()
    assert sum(scores.count for scores in results.scores) == len(times)
    results.steps += end.steps
    results.ahead += end.ahead
    return results


def counts(results):
    return [step.window.events for step in results.steps]


def test_windows_line_up_with_the_clock_and_slide(rng):
    results = play(rng, timed_engine("3m", "1m"), minutes(*[100] * 15)[30:])
    spans = [((s.window.start - MONDAY) / 60, (s.window.end - MONDAY) / 60) for s in results.steps]
    assert spans == [(10, 11), (10, 12), (10, 13), (11, 14), (12, 15)]
    assert counts(results) == [100, 200, 300, 300, 300]
    assert (results.steps[-1].window.first_seq, results.steps[-1].window.last_seq) == (1_170, 1_469)


@pytest.mark.parametrize("step", [15 * MINUTE, HOUR, 2 * HOUR, 3 * HOUR, 12 * HOUR, DAY, WEEK])
@pytest.mark.parametrize("zone", ["America/New_York", "America/Havana", "Asia/Kathmandu"])
@pytest.mark.parametrize("day", ["2026-03-06", "2026-10-30"])
def test_steps_keep_to_the_local_clock_through_its_changes(step, zone, day):
    calendar, start = Calendar(zone), datetime.fromisoformat(day + "T00:00Z").timestamp()
    bounds = [calendar.floor(start, step)]
    while bounds[-1] < start + 5 * DAY:
        bounds.append(calendar.after(bounds[-1], step))
    for first, last in pairwise(bounds):
        assert abs(last - first - step) <= (HOUR if step > HOUR else 0)
        assert calendar.floor(first, step) == calendar.floor(last - 1, step) == first
    off_the_clock = [time for time in bounds if calendar.wall(time) % min(step, DAY)]
    assert len(off_the_clock) <= 1  # a boundary may fall in the hour that is skipped


@pytest.mark.parametrize(("day", "hours"), [("2026-03-08", 23), ("2026-11-01", 25)])
def test_a_day_with_a_clock_change_is_one_window(rng, day, hours):
    midnight = datetime.fromisoformat(day).replace(tzinfo=NEW_YORK).timestamp()
    engine = timed_engine("1d", warmup="3d", timezone="America/New_York")
    times = midnight + np.arange(-4 * 24 * 10, (hours + 24) * 10) * HOUR / 10
    assert counts(play(rng, engine, times)) == [240, hours * 10, 240]


@pytest.mark.parametrize(("size", "step"), [("1h", "1h"), ("3h", "1h"), ("30m", "30m")])
def test_a_daily_rhythm_is_normal_through_a_clock_change(rng, size, step):
    def run(season, incident_hour=None):
        engine = timed_engine(
            size, step, "5d", timezone="America/New_York", baseline={"season": season}
        )
        start, steps = datetime(2026, 3, 2, tzinfo=NEW_YORK).timestamp(), []
        for hour in range(8 * 24):
            rush = datetime.fromtimestamp(start + hour * HOUR, NEW_YORK).hour in (8, 9, 10)
            share = 0.6 if rush or hour == incident_hour else 0.05
            size_now = 1_800 if rush else 600
            times = start + (hour + np.arange(size_now) / size_now) * HOUR
            steps += engine.feed(regions(rng, size_now, eu=share), times).steps
        return steps

    steps = run("day", incident_hour=7 * 24 + 15)
    fired = [
        s.window.end
        for s in steps
        for a in s.alerts
        if a.status == "firing" and a.labels["severity"] == "warning"
    ]
    assert [datetime.fromtimestamp(end - 1, NEW_YORK).strftime("%d %H") for end in fired] == [
        "09 16"
    ]


def test_disorder_within_the_grace_changes_no_count(rng):
    times = minutes(*[600] * 14)
    results = play(rng, timed_engine(), times[np.argsort(times + rng.uniform(0, 5, len(times)))])
    assert (counts(results), results.late) == ([600] * 4, 0)


def test_a_late_event_is_scored_and_counted_but_joins_no_window(rng):
    times = np.insert(minutes(*[100] * 14), 1_350, MONDAY + 11.5 * MINUTE)
    results = play(rng, timed_engine(), times)
    assert (counts(results), results.late) == ([100] * 4, 1)


@pytest.mark.parametrize("place", [0, 5, 500, 1_150, 1_400])
@pytest.mark.parametrize("absurd", [0.0, 4e9, 1e18])
def test_one_absurd_timestamp_moves_nothing(rng, place, absurd):
    results = play(rng, timed_engine(), np.insert(minutes(*[100] * 14), place, absurd))
    assert (counts(results), results.late + results.ahead) == ([100] * 4, 1)


def test_a_host_with_a_wrong_clock_moves_nothing(rng):
    times = minutes(*[100] * 14)
    times[::10] += 365 * DAY
    results = play(rng, timed_engine(), times)
    assert (counts(results), results.ahead) == ([90] * 4, 140)


@pytest.mark.parametrize("skew", [HOUR, 365 * DAY])
def test_wrong_dates_that_come_in_batches_move_nothing(rng, skew):
    times = minutes(*[1_000] * 14)
    times[(np.arange(len(times)) % 1_000) // 50 == 8] += skew
    times[:1_000] = minutes(1_000)
    results = play(rng, timed_engine(), times)
    assert (counts(results)[:4], results.late) == ([950] * 4, 0)


def test_a_change_at_the_same_hours_of_every_day_is_accepted_after_a_week(rng):
    engine, steps = timed_engine("6h", warmup="14d", baseline={"season": "day"}), []
    for window in range(4 * 30):
        changed = window >= 4 * 14 and window % 4 == 2
        times = MONDAY + (window + np.arange(500) / 500) * 6 * HOUR
        steps += engine.feed(regions(rng, 500, eu=0.5 if changed else 0.1), times).steps
    assert 7 <= sum(status == "firing" for _, status, *_ in changes(steps)) <= 8


def test_time_comes_back_after_a_burst_from_the_future(rng):
    times = np.concatenate([minutes(*[500] * 12), np.full(400, 4e9), minutes(*[500] * 6, start=12)])
    results = play(rng, timed_engine(), times)
    assert counts(results)[-3:] == [500] * 3
    assert results.steps[-1].window.end == MONDAY + 18 * MINUTE
    assert any("Time has gone back" in notice for notice in results.notices)


def test_a_gap_gives_windows_that_say_so_and_a_volume_alert(rng):
    results = play(rng, timed_engine(), minutes(*[200] * 11, 0, 5, 0, 200, 200))
    skipped = [step.window.record().get("skipped") for step in results.steps]
    assert skipped == [None, *["too few events"] * 3, None, None]
    assert changes(results.steps, "VolumeShift") == [(1, "firing", "drop"), (4, "resolved", "drop")]
    assert changes(results.steps) == []


def test_a_gap_far_longer_than_the_horizon_is_skipped_and_keeps_the_baseline(rng):
    engine = timed_engine(baseline={"horizon": "20m"})
    engine.feed(regions(rng, 12_000), minutes(*[1_000] * 12))
    later = Events.concat([regions(rng, 2_000), regions(rng, 2_000, eu=0.5)])
    steps = engine.feed(later, minutes(*[1_000] * 4, start=1_000_000)).steps
    assert len(steps) < 110
    assert [finding.subgroup for finding in steps[-1].window.findings] == ["region=eu"]


def test_a_surge_in_volume_fires_once_and_a_wobble_never(rng):
    results = play(rng, timed_engine(), minutes(*[200] * 10, 300, 130, 900, 390, 800, 210, 200))
    assert changes(results.steps, "VolumeShift") == [
        (2, "firing", "surge"),
        (5, "resolved", "surge"),
    ]


def test_without_a_time_field_the_clock_closes_the_steps(rng):
    engine = make_engine(window={"size": "10s", "step": "10s"}, baseline={"warmup": "30s"})
    steps = []
    for second in range(60):
        steps += engine.tick(MONDAY + second).steps
        steps += engine.feed(regions(rng, 20 if second < 45 else 0)).steps
    steps += engine.tick(MONDAY + 60).steps
    assert [(s.window.end - MONDAY, s.window.events) for s in steps] == [
        (40, 200),
        (50, 100),
        (60, 0),
    ]


@pytest.mark.parametrize(
    ("size", "step", "events"), [(250, "1m", 250), ("150s", "1m", 250), ("2m", 100, 200)]
)
def test_size_and_step_may_differ_in_unit_and_need_not_divide(rng, size, step, events):
    results = play(rng, timed_engine(size, step), minutes(*[100] * 18))
    assert counts(results)[-3:] == pytest.approx([events] * 3, abs=1)

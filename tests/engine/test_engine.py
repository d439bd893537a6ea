import json

import numpy as np
import pytest

from benchmarks.streams import draw, traffic
from monitor.checkpoint.format import Checkpoint
from monitor.engine.engine import Engine
from monitor.engine.settings import EngineSettings
from monitor.errors import UserError
from monitor.events.batch import Batch
from monitor.events.columns import Categories, Events
from tests.engine.driving import MONDAY, changes, incident, make_engine, regions

COUNTED = {"window": {"size": 2_500, "step": 1_000}, "baseline": {"warmup": 5_500}}
TIMED = {
    "fields": {"time": "ts"},
    "window": {"size": "2m", "step": "1m", "max_events": 1_200},
    "baseline": {"warmup": "5m", "size": 3_000, "horizon": "8m"},
}


def encode(snapshot):
    return Checkpoint(snapshot).to_bytes()


def decode(data):
    return Checkpoint.from_bytes(data).worker


@pytest.fixture(scope="module")
def stream():
    rng = np.random.default_rng(0)
    parts = traffic(rng, 8_000), draw(rng, 3_000, incident(8, status="500")), traffic(rng, 4_300)
    times = MONDAY + np.arange(15_300) * 0.06 + rng.normal(0, 3, 15_300)
    times[[3, 9_000]] = 4e9, 0
    return Events.concat(parts), times


def transcript(settings, stream, cuts, restart=False):
    """Everything that the engine says when the stream is cut into batches at these places."""
    events, times = stream
    engine, results = make_engine(**settings, subgroups={"each": ["plan"]}), []
    for rows in map(slice, [0, *cuts], [*cuts, None]):
        results.append(
            engine.feed(events.take(rows), times[rows] if "fields" in settings else None)
        )
        if restart:
            engine = Engine.restore(engine.settings, decode(encode(engine.snapshot())))
    results.append(engine.finish())
    scores = [
        (s.first_seq + i, s.partition, None if s.states is None else s.weights[s.states[i]])
        for results in results
        for s in results.scores
        for i in range(s.count)
    ]
    steps = [step for results in results for step in results.steps]
    return scores, steps, sum(o.late for o in results), sum(o.ahead for o in results)


@pytest.mark.parametrize("settings", [COUNTED, TIMED], ids=["counted", "timed and sampled"])
def test_neither_batching_nor_restarts_change_the_output(settings, stream):
    whole = transcript(settings, stream, [])
    assert [change[1:3] for change in changes(whole[1])] == [
        ("firing", "status=500"),
        ("resolved", "status=500"),
    ]
    cuts = sorted(np.random.default_rng(0).integers(15_300, size=25).tolist())
    assert transcript(settings, stream, [*range(1, 40), *range(40, 15_300, 97)]) == whole
    assert transcript(settings, stream, cuts, restart=True) == whole


def test_blocks_that_wait_to_join_the_baseline_survive_a_restart():
    rng = np.random.default_rng(0)
    events = Events.concat([regions(rng, 8_000), regions(rng, 600, eu=0.6), regions(rng, 1_400)])
    settings = {"window": {"size": 200, "step": 200}, "baseline": {"warmup": 6_000, "size": 3_000}}
    whole = transcript(settings, (events, None), [])
    assert [change[1] for change in changes(whole[1])] == ["firing", "resolved"]
    assert transcript(settings, (events, None), [*range(5_100, 10_000, 700)], True) == whole


@pytest.mark.parametrize(("hours", "joins", "waiting"), [(1 / 60, 3, 0), (3, 6, 1), (24, 12, 0)])
def test_blocks_join_in_batches_but_wait_no_longer_than_six_hours(hours, joins, waiting):
    engine = make_engine(
        fields={"time": "ts"}, window={"size": 100, "step": 100}, baseline={"warmup": 3_300}
    )
    rng, sizes = np.random.default_rng(0), []
    for window in range(47):
        times = MONDAY + (window + np.arange(100) / 100) * hours * 3_600
        engine.feed(regions(rng, 100), times)
        sizes.append(engine.baseline_events)
    assert np.count_nonzero(np.diff(sizes[34:])) == joins
    assert sizes[-1] == 4_600 - 100 * waiting


def test_windows_and_scores_follow_the_steps(stream):
    scores, steps, *_ = transcript(COUNTED, stream, [])
    spans = [(s.window.first_seq, s.window.last_seq, s.window.events) for s in steps]
    assert spans[:4] == [
        (5_500, 6_499, 1_000),
        (5_500, 7_499, 2_000),
        (6_000, 8_499, 2_500),
        (7_000, 9_499, 2_500),
    ]
    assert spans[-1] == (12_800, 15_299, 2_500)
    assert [seq for seq, *_ in scores] == list(range(15_300))
    # The partition fitted to a step first scores the event after it.
    assert [scores[seq][1] for seq in (5_499, 5_500, 6_499, 6_500)] == [None, 0, 0, 1]
    for step in steps:
        json.dumps(
            [step.window.record(), *(alert.record() for alert in step.alerts)], allow_nan=False
        )


def test_counts_stay_exact_when_the_window_is_a_sample():
    rng = np.random.default_rng(0)
    engine = make_engine(window={"size": 40_000, "step": 20_000, "max_events": 2_000})
    engine.feed(regions(rng, 50_000))
    window = engine.feed(regions(rng, 60_000, eu=0.5)).steps[-1].window
    assert window.events == 40_000
    assert window.findings[0].observed == pytest.approx(20_000, rel=0.1)


def test_state_stays_the_same_size_while_categories_keep_changing():
    rng = np.random.default_rng(0)
    engine = make_engine(
        window={"size": 1_000, "step": 1_000},
        baseline={"warmup": 2_000, "size": 2_000, "horizon": 10_000},
        fields={"categorical": ["user"]},
    )
    sizes = []
    for step in range(60):
        users = Categories.encode(f"{step:03}-{i}" for i in rng.integers(5_000, size=1_000))
        engine.feed(Events({"user": users}, 1_000))
        sizes.append(len(encode(engine.snapshot())))
    assert max(sizes[40:]) < 1.1 * max(sizes[15:25])


def test_a_baseline_file_needs_no_warm_up():
    rng = np.random.default_rng(0)
    engine = Engine(EngineSettings(), [Batch(regions(rng, 30_000)) for _ in range(3)])
    (step,) = engine.feed(regions(rng, 2_000, eu=0.5)).steps
    assert [finding.subgroup for finding in step.window.findings] == ["region=eu"]
    assert engine.baseline_events == 50_000


def test_a_refit_that_raises_leaves_the_old_partition_serving(monkeypatch):
    rng, engine = np.random.default_rng(0), make_engine(**COUNTED)
    engine.feed(regions(rng, 6_500))
    serving = engine.partition
    monkeypatch.setattr("monitor.partition.refit.Refitter.refit", lambda *_: 1 / 0)
    (step,) = engine.feed(regions(rng, 1_000, eu=0.6)).steps
    assert engine.partition is serving
    assert "ZeroDivisionError" in step.window.refit_error
    assert step.window.findings


def test_a_stream_that_ends_in_the_warm_up_says_so():
    engine = make_engine()
    engine.feed(regions(np.random.default_rng(0), 5_000))
    (notice,) = engine.finish().notices
    assert "10% into the warm-up" in notice


@pytest.fixture(scope="module")
def saved(stream):
    engine = make_engine(**COUNTED)
    engine.feed(stream[0].take(slice(8_000)))
    return encode(engine.snapshot())


@pytest.mark.parametrize(
    "change",
    [
        {"bounds": {"ratio": 3}, "partition": {"width": 8}, "name": "other", "seed": 1},
        {"subgroups": {"each": ["region"]}},
        {"fields": {"ignore": ["cpu", "plan"]}},
        {"fields": {"categorical": ["status"]}},
        {"window": {"size": 1_500, "step": 1_500}},
        {"baseline": {"mode": "frozen", "size": 1_000}},
    ],
)
def test_a_sound_change_of_settings_keeps_the_baseline(saved, stream, change):
    engine = Engine.restore(EngineSettings.model_validate(COUNTED | change), decode(saved))
    steps = engine.feed(stream[0].take(slice(8_000, None))).steps
    assert changes(steps)[0][1:] == ("firing", "status=500", "surge")


def test_an_unsound_change_of_settings_is_named(saved):
    settings = EngineSettings.model_validate(COUNTED | {"fields": {"time": "ts"}})
    with pytest.raises(UserError, match=r"fields\.time was not set and is now ts"):
        Engine.restore(settings, decode(saved))

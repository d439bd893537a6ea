"""Restarts with a changed config."""

import pytest

from monitor.config import load_config
from monitor.daemon import checks, run
from monitor.errors import UserError
from tests.daemon.support import SETTINGS, WARMUP, read_records, write_config
from tests.outputs.support import HookServer


@pytest.fixture
def config(tmp_path, traffic):
    (tmp_path / "events.jsonl").write_bytes(b"".join(traffic.usual(WARMUP) + traffic.usual()))
    usual = {
        "source": {"type": "file", "path": "events.jsonl"},
        "state": {"dir": "state"},
        "output": {"scores": {"path": "scores.jsonl"}},
    }
    return lambda **changed: load_config(write_config(tmp_path, **usual | changed))


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_sound_change_keeps_the_state(config, traffic, tmp_path, caplog):
    run(config())
    (tmp_path / "more.jsonl").write_bytes(b"".join(traffic.usual(10)))
    run(config(bounds={"ratio": 3}, source={"type": "file", "path": "more.jsonl"}))

    scores = read_records(tmp_path / "scores.jsonl")
    assert [record["id"] for record in scores] == [*range(traffic.count)]
    assert all(record["score"] for record in scores[-10:])
    assert "more.jsonl. The baseline of the old file is kept" in caplog.text


def test_a_file_can_warm_up_a_daemon_that_then_reads_another_source(config, start, traffic):
    run(config())
    daemon = start(state={"dir": "state"})

    assert daemon.feed(traffic.incident())("alerts_firing", alert="SubgroupShift") == 1


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"fields": SETTINGS["fields"] | {"time": "id"}}, "fields.time was ts"),
        ({"source": {"type": "simulated"}}, "source.type was file"),
    ],
)
def test_an_unsound_change_is_named_and_discards_nothing(config, tmp_path, change, named):
    run(config())
    changed = config(**change)
    before = files(tmp_path)

    with pytest.raises(UserError, match=f"{named}.*move .*state away.*start afresh") as error:
        run(changed)
    assert checks(changed)[0][1] == str(error.value)
    assert files(tmp_path) == before


def test_lines_added_after_a_clean_stop_are_left_alone(config, tmp_path):
    run(config())
    run(config(state={}))
    before = (tmp_path / "scores.jsonl").read_bytes()
    run(config())

    assert (tmp_path / "scores.jsonl").read_bytes() == before


def test_a_baseline_file_is_needed_only_at_the_first_start(config, traffic, tmp_path):
    (good := tmp_path / "good.jsonl").write_bytes(b"".join(traffic.usual(WARMUP)))
    run(config(baseline={"path": "good.jsonl"}))
    good.unlink()
    run(config(baseline={"path": "good.jsonl"}))

    assert read_records(tmp_path / "scores.jsonl")[-1]["score"]


def test_a_source_that_ends_during_the_warm_up_says_so(config, caplog):
    run(config(baseline={"warmup": 24_000}))

    assert "ended 50% into the warm-up" in caplog.text


def test_a_check_finds_nothing_wrong_and_changes_nothing(config, hook, tmp_path):
    sound = config(alerts={"hooks": [{"type": "webhook", "url": hook.url}]})
    before = set(tmp_path.iterdir())

    assert [problem for _, problem in checks(sound)] == 4 * [None]
    assert (set(tmp_path.iterdir()), hook.alerts) == (before, [])


def test_a_check_names_each_problem(config):
    with HookServer() as dead:
        results = checks(
            config(
                state={"dir": "events.jsonl/state"},
                output={"scores": {"path": "events.jsonl"}, "alerts": {"path": "."}},
                alerts={"hooks": [{"type": "slack", "url": f"{dead.url}/hunter2"}]},
            )
        )

    expected = ["is not a folder", "is also an input", "it is a folder", "connection refused"]
    assert all(words in problem for words, (_, problem) in zip(expected, results[:-1], strict=True))
    assert "hunter2" not in str(results)


def test_two_outputs_may_share_a_device_but_not_a_file(config):
    def problems(path):
        results = checks(
            config(state={}, output={"scores": {"path": path}, "alerts": {"path": path}})
        )
        return [problem for _, problem in results if problem]

    assert problems("/dev/null") == []
    assert "give each its own file" in problems("both.jsonl")[0]


def test_an_output_may_not_be_the_input(config):
    with pytest.raises(UserError, match=r"output\.rejected: .* is also an input"):
        run(config(output={"rejected": {"path": "events.jsonl"}}))

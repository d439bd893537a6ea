from pathlib import Path
from types import SimpleNamespace

import pytest

from monitor.config import Config
from monitor.replay.playing import Result
from monitor.replay.summary import summary
from tests.cli.support import START, read_lines, requests, run_command, write_lines


def alert(name, severity, minute, summary, **more):
    return {
        "labels": {"alertname": name, "severity": severity},
        "annotations": {"resolution": "recovered"},
        "status": "resolved",
        "start": f"2026-03-04T13:{minute}:00Z",
        "end": "2026-03-04T14:00:00Z",
        "first_seq": minute,
        "last_seq": 99,
        "summary": summary,
        **dict.fromkeys(["strongest", "shown_as", "ending"]),
        "size": minute,
    } | more


def said(*alerts):
    board = SimpleNamespace(status=lambda: {"alerts": list(alerts), "alerts_omitted": 0})
    lines = summary(Result(Config(), board, events=900, judged=4))
    return [line.split(" UTC: ")[-1] for line in lines]


def test_harm_stands_above_changes_with_notes_folded_and_no_violations():
    assert said(
        alert("SubgroupShift", "warning", 10, "Traffic vanished."),
        alert("SandwichViolation", "warning", 11, "A violation."),
        alert("SubgroupShift", "info", 12, "A deploy."),
        alert("SubgroupShift", "info", 13, "The harm again.", shown_as="f"),
        alert("HeavyActor", "warning", 30, "A flood."),
        alert("OutcomeShift", "warning", 20, "Errors.", annotations={}, ending="Accepted."),
    ) == [
        "3 incidents in 900 events (4 windows judged).",
        *("Harm:", "Errors. Accepted.", "A flood.", "Changes:", "Traffic vanished."),
        "The report also has 1 note that would page nobody.",
    ]


def test_an_alert_that_no_window_showed_is_dated_by_its_start():
    unseen = {"start": None, "end": None, "last_seq": None, "startsAt": "2026-03-04T13:34:00Z"}
    assert said(alert("SubgroupShift", "warning", 10, "A change.", **unseen))[1] == "A change."


def test_with_no_incident_the_largest_notes_are_shown():
    notes = [alert("SubgroupShift", "info", minute, str(minute)) for minute in range(10, 15)]
    assert said(*notes)[1:] == [
        "5 notes that would page nobody, of which these are the largest:",
        *("12", "13", "14"),
    ]


@pytest.fixture
def replay(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda rows: run_command(capsys, "replay", write_lines(Path("in"), rows), "--out", "out")


def test_an_incident_that_fades_at_the_end_is_quoted_at_its_strongest(replay):
    done = replay(requests(1_500, range(800, 1_250)))
    (line,) = [line for line in done.out.splitlines() if "UTC" in line]
    assert line.endswith("It was still firing when the events ended.")
    windows = read_lines(Path("out/windows.jsonl"))
    seen = [news["observed"] for w in windows for news in (w.get("outcomes") or w["findings"])[:1]]
    assert f" {max(seen):.0f} " in line and seen[-1] < max(seen)


def test_an_all_clear_names_what_it_does_not_cover(replay):
    done = replay([*requests(900, ()), [1]])
    assert done.out.splitlines()[1:3] == [
        "That leaves out request_id, which could not be watched.",
        "It leaves out 1 rejected event: see rejected.jsonl.",
    ]
    assert "The events are read as JSON Lines." in done.err


@pytest.mark.parametrize("count", [1, 2, 40])
def test_a_tiny_file_gets_one_sentence(replay, count):
    done = replay(requests(count))
    assert (done.status, done.err, len(done.out.splitlines())) == (0, "", 1)
    assert done.out.startswith(f"Nothing could be judged in {count} event")


@pytest.mark.parametrize("rows", [range(100, 1_500, 100), range(1_488, 1_500)])
def test_a_few_stray_dates_do_not_stretch_an_incident(replay, rows):
    events = requests(1_500, range(1_000, 1_500))
    for row in rows:
        events[row]["ts"] = START + 40 * 86_400 + row
    done = replay(events)
    assert "  2026-03-04 00:" in done.out and "2026-04" not in done.out
    assert f"The ts of {len(rows)} of the events is far from" in done.err
    assert len(read_lines(Path("out/scores.jsonl"))) == 1_500

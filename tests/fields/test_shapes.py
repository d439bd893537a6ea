"""Files whose change lies inside a value, and files in which nothing happens, with no config."""

import json
import re
from pathlib import Path

import pytest
import yaml

from monitor.events.schema import watched
from tests.cli.support import START, read_lines, run_command, write_lines
from tests.fields.streams import WINDOW, Run, stream, word


def slow(event):
    return event.ms * (10 if event.bad else 1)


def process_id(event):
    return event.rng.choice([13, 28, 150 + 8 * event.i + event.rng.randrange(40)])


INCIDENTS = {
    "durations": (lambda e: {"latency": f"{slow(e) / 1000:.6f}s"}, "latency"),
    "keys and values": (
        lambda e: {"tags": [{"key": "status", "value": 500 if e.failed else 200}]},
        r"tags\.status.*5",
    ),
    "tags": (lambda e: {"tags": e.rng.sample("abcd", 2) + ["retry"] * e.failed}, "tags.retry"),
    "tags as text": (
        lambda e: {"tags": ",".join(e.rng.sample("abcd", 2) + ["retry"] * e.failed)},
        "tags.retry",
    ),
    "paths": (
        lambda e: {"path": f"/{'export' if e.failed else 'item'}/{e.rng.randrange(10**7)}"},
        "path.template=/export/{id}",
    ),
    "messages": (
        lambda e: {"message": f"order {70_000 + e.i} {'timed out' if e.failed else 'accepted'}"},
        "message.template=order {} timed out",
    ),
    "IDs as keys": (
        lambda e: (
            {"cart": {f"sku-{e.rng.randrange(10**6)}-{k}": 1 for k in range(3)}}
            | ({"error": "timeout"} if e.i >= 300 and e.failed else {})
        ),
        "error",
    ),
    "a late field": (
        lambda e: {"error_code": "DB_TIMEOUT"} if e.bad and e.failed else {},
        "error_code",
    ),
}
QUIET = {
    "process IDs": lambda e: {"Pid": process_id(e), "worker": process_id(e)},
    "a slow counter": lambda e: {"bypassed": 53_000 + 7 * (e.i // 170), "evicted": e.i // 90},
    "a date in days": lambda e: {"ordered_on": 20_516 + (e.i >= 900), "x": 20260304 + (e.i >= 900)},
    "nudged levels": lambda e: {"level": e.rng.choice([1, 2, 3]) + 0.001 * (e.i >= 900)},
}


@pytest.fixture
def warnings(capsys, tmp_path, monkeypatch):
    def replay(fields_of):
        rows = stream(lambda e: {"ts": START + e.i} | fields_of(e), 1_200, range(900, 1_200))
        monkeypatch.chdir(tmp_path)
        write_lines(Path("in.log"), rows)
        assert run_command(capsys, "replay", "in.log", "--out", "out").status == 0
        alerts = read_lines(Path("out/alerts.jsonl"))
        fired = [a for a in alerts if a["status"] == "firing" and a["labels"]["severity"] != "info"]
        return [alert["annotations"]["summary"] for alert in fired]

    return replay


@pytest.mark.parametrize("shape", INCIDENTS)
def test_one_warning_names_the_change(warnings, shape):
    fields_of, expected = INCIDENTS[shape]
    (summary,) = warnings(fields_of)
    assert re.search(expected, summary)


@pytest.mark.parametrize("shape", QUIET)
def test_numbers_that_are_no_quantities_raise_nothing(warnings, shape):
    assert warnings(QUIET[shape]) == []


def test_the_config_of_init_watches_what_no_config_would(capsys, tmp_path):
    def every_shape(event):
        return {k: v for make, _ in INCIDENTS.values() for k, v in make(event).items()}

    rows, spans = stream(every_shape, WINDOW), {"baseline": {"warmup": WINDOW}}
    sample = write_lines(tmp_path / "in.log", rows)
    fields = yaml.safe_load(run_command(capsys, "init", sample).out)["fields"]
    inferred, listed = (
        watched(Run(fields=f, **spans).feed(rows).engine.fields) for f in ({}, fields)
    )
    assert [(u.name, u.kind, u.source) for u in inferred] == [
        (u.name, u.kind, u.source) for u in listed
    ]
    assert len(fields.get("ignore", ())) < 3


@pytest.mark.parametrize(
    ("usual", "new", "subgroup"),
    [
        (lambda e: {"msg": "ok"}, lambda e: {"msg": f"job {e.i} lost"}, "msg.template=job {} lost"),
        (
            lambda e: {"msg": f"job {e.i} ok"},
            lambda e: {"msg": f"no user {word(e.rng)} here"},
            "msg.template=no user {} here",
        ),
        (lambda e: {}, lambda e: {"crash": word(e.rng)}, "crash is present"),
    ],
    ids=["a first template", "a new pattern", "a new ID"],
)
def test_compare_learns_from_the_current_file_too(capsys, tmp_path, usual, new, subgroup):
    before = write_lines(tmp_path / "a.log", stream(usual, 400))
    now = write_lines(tmp_path / "b.log", stream(lambda e: (usual if e.i % 3 else new)(e), 400))
    record = json.loads(run_command(capsys, "compare", before, now, "--json").out)
    assert record["findings"][0]["subgroup"] == subgroup

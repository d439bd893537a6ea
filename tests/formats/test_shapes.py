"""With no config, each kind of file gives one warning, which names its incident and its time."""

import base64
import json
import random
import re
from datetime import UTC, datetime, timedelta
from pathlib import Path
from types import SimpleNamespace

import pytest

from tests.cli.support import read_lines, run_command
from tests.formats.envelopes.samples import connect_field, pair

COUNT, ONSET = 900, 700
START = datetime(2026, 3, 4, 13, tzinfo=UTC)


def requests():
    rng = random.Random(0)
    for i in range(COUNT):
        failed = rng.random() < (0.5 if i >= ONSET else 0.02)
        at = START + timedelta(seconds=i)
        yield SimpleNamespace(
            at=at,
            iso=f"{at:%FT%TZ}",
            client=f"192.0.2.{rng.randrange(250)}",
            page=rng.choice(["cart", "search", "login"]),
            status=500 if failed else 200,
            level="ERROR" if failed else "INFO",
            words="lost connection to" if failed else "served",
            size=rng.randrange(500, 2_000),
            cents=rng.randrange(500, 2_000) * (10 if i >= ONSET else 1),
        )


def lines(form, head="", between="\n", order=list):
    """`form` is a function of a request, or a template for its attributes."""
    spell = form if callable(form) else lambda request: form.format(**vars(request))
    return lambda: head + between.join(order(map(spell, requests()))) + "\n"


def as_json(request, **more):
    return json.dumps({"page": request.page, "status": request.status} | more)


def otlp(request, signal, record):
    resource = {"attributes": [pair("service.name", stringValue=request.page)]}
    records = {"logRecords" if signal == "Logs" else "spans": [record]}
    return json.dumps({f"resource{signal}": [{"resource": resource, f"scope{signal}": [records]}]})


def log_record(request):
    time = int(request.at.timestamp()) * 10**9
    return otlp(request, "Logs", {"timeUnixNano": str(time), "severityText": request.level})


def span(request):
    end = int(request.at.timestamp()) * 10**9
    times = {"startTimeUnixNano": end - request.size * 10**4, "endTimeUnixNano": end}
    return otlp(request, "Spans", times | {"status": {"code": 2 * (request.status == 500)}})


def change(request):
    amount = connect_field("amount", "org.apache.kafka.connect.data.Decimal", scale="2")
    after = {"amount": base64.b64encode(request.cents.to_bytes(3, "big")).decode()}
    schema = {"type": "struct", "fields": [{"field": "after", "fields": [amount]}]}
    payload = {"after": after, "ts_ms": int(request.at.timestamp()) * 1_000}
    return json.dumps({"schema": schema, "payload": payload})


ERRORS = "status.*5|errors"
SHAPES = {
    "combined": (
        lines(
            '{client} - - [{at:%d/%b/%Y:%T %z}] "GET /{page} HTTP/1.1" {status} 9 "-" "A (b; c, d)"'
        ),
        ERRORS,
    ),
    "ALB": (
        lines(
            'https {iso} a/b {client}:{size} - 0 0.1 0 {status} - 3 4 "GET https://a/{page} HTTP/2"'
        ),
        ERRORS,
    ),
    "logfmt": (
        lines('ts={iso} page={page} msg="it is done" status={status} took={size}us'),
        ERRORS,
    ),
    "Python": (lines("{at:%F %T},120 - {level} - {page}"), "ERROR|errors"),
    "syslog": (lines("{at:%b %e %T} web1 {page}[7]: {words} {client}"), "lost connection"),
    "Zeek": (
        lines(
            lambda r: f"{r.at.timestamp():.6f}\t{r.page}\t{r.status}",
            "#separator \\x09\n#fields\tts\tservice\tstatus_code\n#types\ttime\tstring\tcount\n",
        ),
        ERRORS,
    ),
    "IIS": (
        lines(
            "{at:%F %T} /{page} A+(b;+c,+d) {status}", "#Fields: date time uri agent sc-status\n"
        ),
        ERRORS,
    ),
    "Docker": (
        lines(lambda r: json.dumps({"log": f"{as_json(r)}\n", "stream": "stdout", "time": r.iso})),
        ERRORS,
    ),
    "CRI": (lines(lambda r: f"{r.iso} stdout F {as_json(r)}"), ERRORS),
    "under a key": (
        lambda: lines(lambda r: as_json(r, eventTime=r.iso), '{"Records": [', ",")() + "]}",
        ERRORS,
    ),
    "nothing between": (lines(lambda r: as_json(r, ts=r.iso), between=""), ERRORS),
    "OTLP logs": (lines(log_record), "ERROR|errors"),
    "OTLP spans": (lines(span), "ERROR|errors"),
    "Debezium": (lines(change), r"amount[^=]*\d"),
    "date and time": (
        lines("{page},{at:%F,%T},{status}", "page,Date,Time,status\n", order=sorted),
        ERRORS,
    ),
    "Kibana": (
        lines(
            '"{at:%b %d, %Y @ %T}.000",{status},"{size:,}"',
            "@timestamp,status,bytes\n",
            order=lambda rows: [*rows][::-1],
        ),
        ERRORS,
    ),
    "Go": (lines(lambda r: as_json(r, time=f"{r.at:%F %T %z} UTC m=+{r.size}.1")), ERRORS),
    "no year": (lines(lambda r: as_json(r, timestamp=f"{r.at:%b %e %T}")), ERRORS),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_one_warning_names_the_incident(shape, capsys, tmp_path, monkeypatch):
    make, expected = SHAPES[shape]
    monkeypatch.chdir(tmp_path)
    Path("in.log").write_text(make())
    done = run_command(capsys, "replay", "in.log", "--out", "out")
    assert done.status == 0 and "The events are read as " in done.err
    assert Path("out/scores.jsonl").read_text().count("\n") == COUNT
    alerts = read_lines(Path("out/alerts.jsonl"))
    (warning,) = [
        a for a in alerts if a["status"] == "firing" and a["labels"]["severity"] != "info"
    ]
    assert re.search(expected, warning["annotations"]["summary"])
    assert "03-04T13:11:40" < warning["startsAt"][5:] < "03-04T13:15"

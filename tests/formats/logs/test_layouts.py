import pytest
from pydantic import ValidationError

from monitor.errors import UserError
from monitor.events import limits
from tests.formats.logs.samples import LINES
from tests.formats.support import categories, decoder, fed, lines_of, reasons

MOMENT = 1_772_629_506
"""2026-03-04T13:05:06Z."""


@pytest.mark.parametrize("name", LINES)
def test_a_line_reads_the_same_from_a_file_and_from_a_message(name):
    line, expected = LINES[name]
    reader = decoder(time="time")
    reader.times.written_by(MOMENT)
    batch = reader.decode([line.encode()])
    (event,) = categories([batch])
    assert {field: event.get(field) for field in expected} == expected
    assert batch.times.tolist() == [MOMENT]
    assert "secret" not in str(event)
    assert categories(fed(f"{line}\r\n" * 3)) == [event] * 3


def test_zero_bytes_that_a_truncation_or_a_crash_left_are_passed_over():
    line = LINES["RFC 3164"][0] + "\n"
    events = categories(fed("\0" * 5_000 + line * 9 + "\0" * 50 + line))
    assert events == categories(fed(line)) * 10


def test_a_log_with_no_time_is_read_as_messages():
    events = categories(fed("the pump was started by hand\nERROR:pump:no water, none\n  more\n"))
    assert events == [
        {"message": "the pump was started by hand"},
        {"level": "ERROR", "logger": "pump", "message": "no water, none"},
    ]


JAVA = """\
2026-03-04 13:05:06,000 ERROR a.B: failed
java.io.IOException: closed at 2026-03-04 13:05:05
\tat a.B.c(B.java:1)
Caused by: a.Timeout

2026-03-04 13:05:07.000 UTC [1] ERROR:  no table
2026-03-04 13:05:07.000 UTC [1] STATEMENT:  select *
from nowhere
2026-03-04 13:05:08,000 INFO a.B: done
"""


@pytest.mark.parametrize("size", [None, 7, 90])
def test_a_stack_trace_belongs_to_its_event_wherever_the_text_is_cut(size, monkeypatch):
    monkeypatch.setattr("monitor.formats.recognition.SAMPLE_LINES", 1)
    batches = fed(JAVA, size)
    assert [(e["message"], e.get("exception")) for e in categories(batches)] == [
        ("failed", "java.io.IOException"),
        ("no table", None),
        ("done", None),
    ]
    assert [line for batch in batches if batch.events for line in batch.lines] == [1, 6, 9]
    assert categories([decoder().decode([JAVA.encode()])]) == categories(batches)


def test_lines_that_belong_to_no_event_are_rejected(monkeypatch):
    monkeypatch.setattr("monitor.formats.logs.framing.MOST_TRACE_LINES", 2)
    line = LINES["Spark"][0]
    batches = fed(f"A banner, with a comma\n{line}\na\nb\nc\n{line}\n")
    assert lines_of(batches) == [(1, "invalid_log"), (5, "invalid_log")]
    access = LINES["common"][0]
    assert lines_of(fed(f"{access}\n{access[:9]}\n{access}\n")) == [(2, "invalid_log")]


@pytest.mark.parametrize(
    ("name", "word"),
    [("combined", "ann"), ("logfmt", "warn"), ("RFC 3164", "such"), ("CRI", "card")],
)
def test_the_limits_hold(name, word):
    line = LINES[name][0]
    sizes = (limits.MOST_VALUE_LENGTH + 1, limits.MOST_EVENT_BYTES)
    long, large = (line.replace(word, "x" * size) for size in sizes)
    wide = " ".join(f"k{i}=1" for i in range(limits.MOST_EVENT_FIELDS + 1))
    batches = fed("\n".join([line] * 9 + [long, large, wide, line]), 500_000)
    assert reasons(batches) == ["value_too_long", "too_large", "too_many_fields"]
    assert len(categories(batches)) == 10


@pytest.mark.parametrize(
    "pattern",
    [
        r'(?P<time>\S+) "(?P<method>\w+) (?P<path>[^ ?]*)[^"]*" (?<status>\d+)',
        '$time_iso8601 "$request" $status $upstream_addr|$args',
        """log_format a escape=json '$time_iso8601 "$request" '\n '${status} $upstream_addr|';""",
    ],
)
def test_a_pattern_names_the_fields(pattern):
    line = '2026-03-04T13:05:06+00:00 "GET /a?secret HTTP/1.1" 502 10.0.0.1:80, 10.0.0.2:80|secret'
    batches = fed(f"{line}\n\tits trace\nsomething else\n{line}", pattern=pattern)
    assert [(e["path"], e["status"]) for e in categories(batches)] == [("/a", "502")] * 2
    assert "secret" not in str(categories(batches))
    assert lines_of(batches) == [(3, "invalid_log")]
    in_messages = decoder(pattern=pattern).decode([b"something else", line.encode()])
    assert categories([in_messages]) == categories(batches)[:1]


@pytest.mark.parametrize(
    ("pattern", "cause"), [(r"(\d+)", "name the fields"), ("(?P<a>", "missing")]
)
def test_a_bad_pattern_says_what_is_wrong(pattern, cause):
    with pytest.raises(ValidationError, match=cause):
        decoder(pattern=pattern)


def test_a_header_may_change_on_the_way():
    batches = fed(
        "#Version: 1.0\n#Fields: date time cs-uri-query sc-status\n2026-03-04 13:05:06 secret 200\n"
        '#Fields: s-ip agent\n10.0.0.1 -\n10.0.0.2\n10.0.0.3 "A b"\n'
    )
    assert categories(batches) == [
        {"time": "2026-03-04T13:05:06Z", "sc-status": "200"},
        {"s-ip": "10.0.0.1"},
        {"s-ip": "10.0.0.3", "agent": "A b"},
    ]
    assert lines_of(batches) == [(6, "invalid_log")]


def test_a_heading_that_the_config_names_makes_a_table():
    text = "Reason\nthe card was not known\nthe bank did not answer\n"
    assert list(categories(fed(text))[0]) == ["message"]
    assert categories(fed(text, categorical=["reason"]))[0] == {"reason": "the card was not known"}


def test_a_table_may_be_split_by_spaces():
    text = "version srcaddr bytes action\n2 10.0.0.1 40 ACCEPT\n" * 2
    assert [event["action"] for event in categories(fed(text))] == ["ACCEPT"] * 2


@pytest.mark.parametrize(
    "rows", [["2026-03-04 13:05:{:02},eu,ok", "2026-03-04T13:06:{:02}Z,us,ok"], ["{}1,eu,200"]]
)
def test_an_event_is_never_taken_for_a_header(rows):
    with pytest.raises(UserError, match="no header"):
        fed("\n".join(row.format(i) for i in range(20) for row in rows))


@pytest.mark.parametrize(
    "row",
    [
        "2026-03-04 13:05:{:02},INFO a job was done",
        "2026-03-04 13:05:{:02} UTC,ERROR",
        '"Mar 4, 2026 @ 13:05:{:02}.000",a b c',
        "Wed Mar 4 13:05:{:02} UTC 2026,200",
        "2026-03-04 13:05:{:02},200 OK",
        "Mar 4 13:05:{:02} CET 2026,x",
    ],
)
def test_a_table_of_log_lines_is_still_a_table(row):
    events = categories(fed("\n".join(["when,what", *map(row.format, range(20))])))
    assert [list(event) for event in events] == [["when", "what"]] * 20

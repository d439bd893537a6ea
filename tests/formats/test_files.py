import codecs
import gzip
import json
import zipfile
from datetime import UTC, datetime
from decimal import Decimal
from unittest import mock

import pyarrow
import pyarrow.parquet
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.errors import UserError
from monitor.events import limits
from monitor.formats.text import TextParser
from monitor.sources.files import read_file
from tests.formats.support import categories, decoder, fed, lines_of, reasons

EXPECTED = [
    {"city": "Zürich", "ms": "1234.5", "http.status": "200"},
    {"city": 'a "b", c; d', "ms": "-0.25", "http.status": "404"},
    {"city": "NA", "http.status": "200"},
]
EVENTS = [
    {"city": "Zürich", "ms": 1234.5, "http": {"status": 200}},
    {"city": 'a "b", c; d', "ms": -0.25, "http": {"status": 404}},
    {"city": "NA", "ms": None, "http": {"status": 200}},
]
LINES = "".join(json.dumps(event, ensure_ascii=False) + "\n" for event in EVENTS)
HEADER = "city,ms,http.status\n"
BODY = 'Zürich,1234.5,200\n"a ""b"", c; d",-0.25,404\nNA,,200\n'
CSV = HEADER + BODY
TEXTS = {
    "lines": LINES,
    "lines, blank": "\n \n" + LINES.replace("\n", "\n\n"),
    "lines, unfinished": LINES.rstrip(),
    "array": json.dumps(EVENTS, ensure_ascii=False),
    "array, indented": json.dumps(EVENTS, indent=2, ensure_ascii=False),
    "objects, indented": "\n".join(json.dumps(e, indent=2, ensure_ascii=False) for e in EVENTS),
    "csv": CSV,
    "tsv": 'city\tms\thttp.status\nZürich\t1234.5\t200\na "b", c; d\t-0.25\t404\nNA\t\t200\n',
    "semicolons": 'city;ms;http.status\nZürich;1.234,5;200\n"a ""b"", c; d";-0,25;404\nNA;;200\n',
    "thousands": CSV.replace("1234.5", '"$1,234.5"').replace("-0.25", "(0.25)"),
    "trailing minus": CSV.replace("-0.25", "0.25-"),
    "sep": "sep=,\n" + CSV,
    "title": "Requests, March\n\n" + CSV,
    "padded title": "Requests,,\n,,\n" + CSV + ",,\n",
    "comments": "# exported\n# by hand\n" + CSV,
    "blank rows": CSV.replace("\n", "\n\n"),
    "headings": " City , MS,HTTP.Status\n" + BODY,
    "trailing commas": CSV.replace("\n", ",\n"),
    "repeated header": CSV.replace("NA,", HEADER + "NA,"),
}
SAVED = {
    "utf-8": str.encode,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16-be": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "cp1252": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}
NAMED = {"categorical": ["city", "http.status"], "numeric": ["ms"]}


@pytest.fixture
def read(tmp_path):
    def read(data, name="events", **fields):
        (tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
        return list(read_file(tmp_path / name, decoder(**fields)))

    return read


@pytest.mark.parametrize("text", TEXTS)
def test_a_file_as_people_save_it_reads_like_a_clean_one(read, text):
    for how, save in SAVED.items():
        batches = read(save(TEXTS[text]), **NAMED)
        assert (categories(batches), reasons(batches)) == (EXPECTED, []), how


@pytest.mark.parametrize("text", ["lines", "array, indented", "semicolons"])
@pytest.mark.parametrize("how", ["bom", "utf-16", "crlf"])
def test_a_restart_between_any_two_bytes_loses_and_repeats_nothing(text, how, monkeypatch):
    monkeypatch.setattr("monitor.formats.recognition.SAMPLE_LINES", 2)
    assert categories(fed(SAVED[how](TEXTS[text]), 1, **NAMED)) == EXPECTED


def test_parquet_reads_like_json(read, tmp_path):
    table = pyarrow.Table.from_pylist(EVENTS)
    at = datetime(2026, 3, 4, tzinfo=UTC)
    extra = {
        "small": pyarrow.array([0.1] * 3, pyarrow.float32()),
        "price": pyarrow.array([Decimal("2.50")] * 3),
        "at": pyarrow.array([at, at, None], pyarrow.timestamp("ns", "UTC")),
    }
    for name, column in extra.items():
        table = table.append_column(name, column)
    pyarrow.parquet.write_table(table, tmp_path / "written")
    (batch,) = read((tmp_path / "written").read_bytes(), time="at")
    more = {"small": "0.1", "price": "2.5", "at": at.isoformat()}
    assert categories([batch]) == [row | more for row in EXPECTED[:2]]
    assert batch.times.tolist() == [at.timestamp()] * 2
    assert batch.rejected[0].origin == {"row": 3}


def test_codes_and_addresses_in_a_file_with_decimal_commas_are_left_alone(read):
    text = "zip;version;ip;ms\n01234;1.10;10.100.200.250;1,5\n98765;1.9;10.0.0.1;2\n"
    expected = {"zip": "01234", "version": "1.10", "ip": "10.100.200.250", "ms": "1.5"}
    assert categories(read(text))[0] == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (",x\n0,a\n1,b\n", {"column_1": "0", "x": "a"}),
        ("x,x\n1,2\n", {"x": "1", "x_2": "2"}),
        ("0,1\n0.5,0.25\n", {"0": "0.5", "1": "0.25"}),
        ("x,2021,2019\na,5,7\n", {"x": "a", "2021": "5", "2019": "7"}),
        ("x\n1\n2\n", {"x": "1"}),
        ("x,y\n\uff11\uff0e\uff15,Zu\u0308rich\u00a0HB\n", {"x": "1.5", "y": "Zürich HB"}),
        ('// exported\n[\n {"x":\n 1}\n]', {"x": "1"}),
        ('x,y\n"two\nlines",1\n', {"x": "two\nlines", "y": "1"}),
        ("x,y\n1\n" + "1,2\n3\n" * 4, {"x": "1"}),
    ],
)
def test_unusual_tables(read, text, expected):
    assert categories(read(text))[0] == expected


@pytest.mark.parametrize(("decimal", "expected"), [("point", "1.234"), ("comma", "1234")])
def test_an_ambiguous_number_names_the_setting_that_settles_it(read, decimal, expected):
    with pytest.raises(UserError, match=r"'1\.234' in the column 'ms'.*fields\.decimal"):
        read("city;ms\nOslo;1.234\n")
    assert categories(read("city;ms\nOslo;1.234\n", decimal=decimal))[0]["ms"] == expected


def test_another_code_page_names_the_setting_that_settles_it(read):
    data = ("city,n\n" + "Москва,1\n" * 5).encode("cp1251")
    with pytest.raises(UserError, match=r"fields\.encoding"):
        read(data)
    assert categories(read(data, encoding="cp1251"))[0]["city"] == "Москва"


def test_the_order_of_dates_is_settled_by_one_far_down_the_file(read):
    rows = f"01/02/2026,{'x' * 1_000}\n" * 1_500 + "13/02/2026,x\n"
    first = read("at,note\n" + rows, time="at")[0].times[0]
    assert first == datetime(2026, 2, 1, tzinfo=UTC).timestamp()


@pytest.mark.parametrize(
    ("text", "rejected"),
    [
        (
            'oops\n{"a": 1}\n\n[1]\n{"a": 2}\n{"a"',
            [(1, "invalid_json"), (4, "not_an_object"), (6, "invalid_json")],
        ),
        (
            '[{"a": 1},\n7,\n{"a": },\n{"a": 2},\n{"a',
            [(2, "not_an_object"), (3, "invalid_json"), (5, "invalid_json")],
        ),
        (
            'a,b\n1,x\n1,x,y\n9,"x\n2,"x"\n3',
            [(3, "invalid_csv"), (4, "invalid_csv"), (6, "invalid_csv")],
        ),
    ],
)
def test_a_bad_event_is_rejected_with_its_line_and_the_rest_are_read(read, text, rejected):
    batches = read(text)
    assert [row["a"] for row in categories(batches)] == ["1", "2"]
    assert lines_of(batches) == rejected


@pytest.mark.parametrize(
    "template",
    [
        '{"a": 1}\n{"a": "%s"}\n{"a": 2}\nx\n',
        '[{"a": 1},\n{"a": ["%s"]},\n{"a": 2},\nx]',
        "a\n%s\n1\n1,1\n2\n",
    ],
)
def test_an_oversize_event_is_rejected_without_being_held(template):
    data = (template % ('x\\"]' * limits.MOST_EVENT_BYTES)).encode()
    parser, batches = TextParser("events", decoder()), []
    for start in range(0, len(data), 300_001):
        batches.append(parser.feed(data[start : start + 300_001]))
        assert len(parser.snapshot()["rest"]) < 2 * limits.MOST_EVENT_BYTES
    batches.append(parser.feed(b"", final=True))
    assert [row["a"] for row in categories(batches)] == ["1", "2"]
    assert [line for line, _ in lines_of(batches)] == [2, 4]
    assert reasons(batches)[0] == "too_large"


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("eu,1.5\nus,2.5\n", "no header"),
        # The bytes become the test's id, which must be the same in every worker: hence no time.
        (gzip.compress(LINES.encode(), mtime=0)[:-12], "damaged or cut short"),
        (b"PAR1 and nothing", "not sound Parquet"),
        (b"Obj\x01", "Avro"),
        (b"PK\x03\x04", "cannot unpack"),
    ],
)
def test_a_file_that_cannot_be_read_says_why(read, data, message):
    with pytest.raises(UserError, match=message):
        read(data)


def test_a_workbook_a_folder_and_a_missing_file_say_what_they_are(tmp_path):
    with zipfile.ZipFile(tmp_path / "book.xlsx", "w") as archive:
        archive.writestr("[Content_Types].xml", "")
    for name, message in (
        ("book.xlsx", "save the sheet as CSV"),
        (".", "folder"),
        ("x", "No such"),
    ):
        with pytest.raises(UserError, match=message):
            list(read_file(tmp_path / name, decoder()))


PIECES = [*(bytes([byte]) for byte in b'{}[]",;:\\\t\n\r a1.\x00\xff'), b'{"a":1}', b"a,b\n"]


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(st.lists(st.sampled_from(PIECES), max_size=30).map(b"".join))
def test_any_bytes_are_read_or_refused_but_never_crash(data):
    try:
        batches = fed(data, 7, **NAMED)
    except UserError as error:
        assert str(error).startswith("events")
    else:
        assert len(categories(batches)) + len(reasons(batches)) <= len(data)


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-le", "utf-32"])
def test_a_file_that_is_not_in_its_stated_encoding_says_so(read, encoding):
    with pytest.raises(UserError, match=r"is not utf-.*remove fields\.encoding"):
        read(LINES, encoding=encoding)


@pytest.mark.parametrize("start", [b"", b"a\n1\n", b'{"a": 1}\n', b'[{"a": 1},', b"ts=1 a=1\n"])
@pytest.mark.parametrize("blank", [b"\n", b" \r\n", b"\r"])
def test_blank_lines_are_never_held(start, blank, monkeypatch):
    monkeypatch.setattr("monitor.formats.recognition.BLOCK_BYTES", 2_000)
    parser = TextParser("events", decoder())
    for data in (start, b"", *[blank * (9_000 // len(blank))] * 2):
        parser.feed(data)
    assert len(parser.snapshot()["rest"]) < 20


def test_thousands_are_told_from_decimals_by_the_numbers_below_a_thousand(read):
    rows = "".join(f'x,"{n:,}"\n' for n in range(900, 3_000, 97))
    assert [row["b"] for row in categories(read("a,b\n" + rows))[:3]] == ["900", "997", "1094"]


CELLS = st.sampled_from(
    ["1", "1.10", "2.5", "-0", "1e5", "007", "", "x", " y", '"a,b"', '"\n"', "b"]
)


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(
    st.lists(st.lists(CELLS, min_size=1, max_size=3), max_size=6), st.sampled_from(["\n", "\r\n"])
)
def test_rows_split_in_bulk_equal_rows_read_one_by_one(rows, end):
    text = "".join(",".join(row) + end for row in [["a", "b"], *[["1", "2"]] * 9, *rows])

    def reading():
        batches = fed(text, name="events.csv")
        lines = [n for batch in batches if batch.events for n in batch.lines.tolist()]
        return categories(batches), lines_of(batches), lines

    with mock.patch.multiple("monitor.formats.csv.framing", CHUNK=2, FEWEST_LINES=1):
        in_bulk = reading()
    assert in_bulk == reading()


@pytest.mark.parametrize(
    ("city", "encoding"), [("北京", "gbk"), ("通州", "gbk"), ("서울", "euc_kr")]
)
def test_one_east_asian_word_in_a_short_file_is_not_read_as_western(city, encoding):
    data = f"city,ms\nOslo,1\n{city},2\nRome,3\n".encode(encoding)
    with pytest.raises(UserError, match="neither UTF-8 nor Windows-1252"):
        fed(data, name="events.csv")
    assert categories(fed(data, name="events.csv", encoding=encoding))[1]["city"] == city


@pytest.mark.parametrize(
    ("header", "first"),
    [
        ("city,low,high\n,ms,ms\n", {"city": "Oslo", "low": "1", "high": "2"}),
        ("city,ms,ms\n,min,max\n", {"city": "Oslo", "ms min": "1", "ms max": "2"}),
        ("to,,n\ncity,ms,\n", {"to city": "Oslo", "to ms": "1", "n": "2"}),
        ("city,low,high\nBern,NA,n/a\n", {"city": "Bern", "low": "NA", "high": "n/a"}),
        ("city,low,high\nOslo,lost,\n", {"city": "Oslo", "low": "lost"}),
        ("city,low,high\nBern,lost,7\n", {"city": "Bern", "low": "lost", "high": "7"}),
    ],
)
def test_a_second_row_of_the_header_is_told_from_an_event(header, first):
    batches = fed(header + "Oslo,1,2\nRome,3,4\nKyiv,5,6\n", name="events.csv")
    assert categories(batches)[0] == first and not reasons(batches)


@pytest.mark.parametrize(
    ("head", "line"),
    [("", '{"n":%d}\n'), ("[\n", '{"n":%d},\n'), ("n,b\n", '%d,"a\nb"\n')],
)
def test_very_many_short_events_come_in_several_batches(tmp_path, monkeypatch, head, line):
    for module in ("framing", "json.framing"):
        monkeypatch.setattr(f"monitor.formats.{module}.MOST_AT_ONCE", 301)
    (path := tmp_path / "events").write_text(head + "".join(line % n for n in range(1_200)))
    batches = list(read_file(path, decoder()))
    assert [int(row["n"]) for row in categories(batches)] == list(range(1_200))
    assert max(len(batch.events) for batch in batches) <= 301

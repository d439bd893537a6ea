from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from monitor.errors import UserError
from monitor.events.tables import as_events
from monitor.fields.time_inference import likely_time_field, settle_time_format
from monitor.formats.times import TimeReader
from tests.formats.support import decoder

MOMENT = datetime(2026, 3, 4, 13, 5, 6, tzinfo=UTC).timestamp()
"""14:05:06 in Oslo."""


def read(values, **fields):
    return decoder("Europe/Oslo", time="t", **fields).decode_rows([{"t": v} for v in values])


@pytest.mark.parametrize(
    ("value", "time_format"),
    [
        *((int(MOMENT) * 10**digits, None) for digits in (0, 3, 6, 9)),
        (str(int(MOMENT) * 10**9), None),
        (MOMENT, None),
        (datetime.fromtimestamp(MOMENT, UTC), None),
        ("2026-03-04T13:05:06Z", None),
        ("2026-03-04T13:05:06.000000000Z", None),
        ("2026-03-04T08:05:06-05:00", None),
        ("2026-03-04T18:35:06+0530", None),
        ("2026-03-04T14:05:06", None),
        ("2026-03-04T14:05:06+01:00[Europe/Oslo]", None),
        ("20260304T130506Z", None),
        ("2026-03-04 14:05:06,000", None),
        ("2026-03-04 13:05:06+00", None),
        ("2026-03-04 13:05:06 UTC", None),
        ("2026-03-04 14:05:06 CET", None),
        ("2026-03-04 13:05:06 +0000 UTC", None),
        ("2026-03-04 13:05:06.000000000 +0000 UTC m=+0.100000001", None),
        ("2026-03-04 16:05:06 +0300 +03", None),
        ("2026-03-04 05:05:06 PST", None),
        ("2026-03-04-14.05.06.000000", None),
        ("260304 140506", None),
        ("20260304-14:5:6:0", None),
        ("2026/03/04 - 14:05:06", None),
        ("2026/3/4 14:05:06", None),
        ("[04/Mar/2026:06:05:06 -0700]", None),
        ("Wed, 04 Mar 2026 13:05:06 GMT", None),
        ("Wed Mar  4 14:05:06 2026", None),
        ("Wed Mar 04 13:05:06 +0000 2026", None),
        ("Wed Mar 04 2026 14:05:06 GMT+0100 (Central European Standard Time)", None),
        ("March 4th, 2026 at 2:05:06 PM", None),
        ("Mar 4, 2026 @ 14:05:06.000", None),
        ("4-Mar-26 14:05:06", None),
        ("04.03.2026 14:05:06", None),
        ("04/03/2026 14:05:06", "day_first"),
        ("3/4/26 2:05:06 p.m.", "month_first"),
        (46085 + (14 * 3600 + 306) / 86400, "spreadsheet"),
        (20260304140506, "%Y%m%d%H%M%S"),
        ("063 2026 14h05m06", "%j %Y %Hh%Mm%S"),
    ],
)
def test_each_spelling_reads_the_same_alone_and_among_others(value, time_format):
    assert read([value], time_format=time_format).times.tolist() == [MOMENT]
    assert read([value] * 20, time_format=time_format).times.tolist() == [MOMENT] * 20
    assert read([value, "soon"], time_format=time_format).times.tolist() == [MOMENT]


def test_a_stated_unit_settles_small_numbers():
    assert read([1_500]).times.tolist() == [1_500]
    assert read([1_500], time_format="ms").times.tolist() == [1.5]
    assert read(["1500"], time_format="ms").times.tolist() == [1.5]


def test_twelve_on_the_clock():
    midnight, noon = read(["4 Mar 2026 12:00 AM", "4 Mar 2026 12:00 PM"]).times
    assert (midnight, noon - midnight) == (read(["2026-03-04"]).times[0], 12 * 3600)


def test_a_zone_name_tells_the_two_halves_of_a_repeated_hour_apart():
    summer, winter = read(["2026-10-25 02:30 CEST", "2026-10-25 02:30 CET"]).times
    assert winter - summer == 3600


@pytest.mark.parametrize(
    ("value", "cure"),
    [
        ("03/04/2026", "set fields.time_format to day_first or month_first"),
        ("25/04/2026 10:00", "set fields.time_format to day_first or month_first"),
        ("14:05:06", "with a year"),
        ("2026-03-04 14:05:06 IST", "set timezone"),
        ("0001-01-01T00:00:00Z", "between the years"),
        (1e300, "between the years"),
        ("2026-02-30", "no known form"),
        (True, "no known form"),
        (None, "'t' is missing"),
    ],
)
def test_a_doubtful_time_is_rejected_with_the_cure(value, cure):
    (rejection,) = read([value]).rejected
    assert rejection.reason == "bad_time"
    assert cure in rejection.detail


@pytest.mark.parametrize(
    ("batches", "expected"),
    [
        ([["03/04/2026"], [], ["04/13/2026"]], "month_first"),
        ([["46085.5", "46086"]], "spreadsheet"),
        ([["20260304", "20260305"]], "%Y%m%d"),
        ([["20260304140506"]], "%Y%m%d%H%M%S"),
        ([["1772629506"]], None),
        ([["0", "46085", "90000"]], None),
        ([["2026-03-04"]], None),
    ],
)
def test_a_whole_file_settles_what_one_value_cannot(batches, expected):
    assert settle_time_format("t", batches) == expected


@pytest.mark.parametrize("texts", [["03/04/2026", "04/04/2026"], ["13/04/2026", "04/13/2026"]])
def test_dates_that_stay_ambiguous_name_the_setting(texts):
    with pytest.raises(UserError, match=r"set fields\.time_format to day_first or month_first"):
        settle_time_format("t", [texts])


def test_the_time_field_is_the_one_that_follows_the_file_and_no_birthday():
    days = np.random.default_rng(0).integers(1, 28, 100)
    table = {"born": [f"1990-01-{day:02}" for day in days], "bytes": 1.7e9 + np.arange(100)}
    assert likely_time_field(as_events(table)) is None
    table["sent"] = [f"2026-03-{day:02}" for day in sorted(days, reverse=True)]
    assert likely_time_field(as_events(table)) == "sent"


def days(texts, written_by, time_format=None):
    reader = TimeReader(time_format, "UTC")
    reader.written_by(datetime.fromisoformat(written_by).timestamp())
    return [f"{datetime.fromtimestamp(time, UTC):%F}" for time in reader.read(texts)]


@pytest.mark.parametrize(
    "text", ["Mar  4 14:05:06", "4 March 14:05", "03-04 14:05:06.811", "0304 14:05:06.123456"]
)
def test_a_time_with_no_year_is_in_the_year_before_it_was_written(text):
    assert days([text], "2026-03-05") == days([text], "2027-02-01") == ["2026-03-04"]


def test_times_with_no_year_follow_each_other_into_the_next():
    texts = ["Dec 10 06:00:00", "Dec 31 23:59:59", "Jul  1 00:00:00", "Jan  7 01:00:00"]
    first, last, _, after = days(texts, "2026-12-21")
    assert (first, last, after) == ("2026-12-10", "2026-12-31", "2027-01-07")


def test_a_day_and_a_month_in_doubt_are_settled_as_with_a_year():
    assert settle_time_format("t", [["10.11 16:49:06", "10.30 16:49:06"]]) == "month_first"
    assert days(["10.11 16:49:06"], "2026-12-01", "month_first") == ["2026-10-11"]


@pytest.mark.parametrize("form", ["%FT%T{}Z", "%F %T{}", "%d/%b/%Y:%T{} +0100", "%b %e %Y %r"])
def test_times_read_in_bulk_equal_times_read_one_by_one(form):
    rng = np.random.default_rng(0)
    start = datetime(2026, 10, 25, 2, 57)  # the clocks go back
    fractions = ["", ".5", ".123456", ".1234565", ".999999999"]
    texts = [
        (start + timedelta(seconds=i)).strftime(form.format(rng.choice(fractions)))
        for i in range(400)
    ]
    texts[100], texts[200] = texts[100].replace("5", "x"), ""
    alone = [TimeReader(None, "Europe/Oslo").read([text])[0] for text in texts]
    np.testing.assert_array_equal(TimeReader(None, "Europe/Oslo").read(texts), alone)
    assert np.isnan(alone).sum() == 2


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ({"Date": "2026-03-04", "Time": "13:05:{:02}"}, "Date+Time"),
        ({"Date": "46085", "Time": "13:05:{:02}"}, "Date+Time"),
        ({"Date": "081109", "Time": "2036{:02}"}, "Date+Time"),
        ({"Month": "Jun", "Date": "14", "Time": "15:16:{:02}"}, "Month+Date+Time"),
        ({"order_date": "04.03.2026", "order_time": "13:{:02}"}, "order_date+order_time"),
        ({"birth_date": "1990-03-04", "time": "13:05:{:02}"}, None),
        ({"timestamp": "8045712{:02}"}, "timestamp"),
    ],
)
def test_the_time_may_stand_in_parts_or_in_the_1990s(table, expected):
    rows = [{name: form.format(i) for name, form in table.items()} for i in range(60)]
    assert likely_time_field(as_events(rows)) == expected
    if expected:
        assert set(np.diff(decoder(time=expected).decode_rows(rows).times)) <= {1, 60}

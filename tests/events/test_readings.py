"""What is seen inside values."""

import math
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.events import units
from monitor.events.catalog import Catalog
from monitor.events.columns import Events
from monitor.events.masking import LONGEST_TEMPLATE, mask_message, mask_path
from monitor.events.queries import without_query
from monitor.events.schema import FieldUse, conform
from monitor.events.tables import as_events
from monitor.events.templates import as_regex
from monitor.events.values import category_of
from monitor.formats.envelopes.lists import entries

MESSAGES = {
    "login from {} port {}": [
        "login from 192.0.2.7 port 50022",
        "login from fe80::c6b3:1ff:fecd port 22",
        "login  from gw3.example.net port 1",
        "login from www.example.com port 1",
    ],
    "lease for {} ends at {}": [
        "lease for 00:11:43:e3:ba:ca ends at Fri Jun 17 07:07:00 2005",
        "lease for aa:bb:cc:dd:ee:ff ends at 2026-03-04T13:05:06Z",
        "lease for ann.b@example.com ends at 4 PM",
    ],
    "drop blk_{} ({} left)": ["drop blk_-71 blk_9, blk_22 (1.5 KB left)", "drop blk_4 (7 left)"],
    "trace {} done": [
        "trace abcdefab-fe1a-409b-b8cc-1e88b294cd1d done",
        "trace 0x1F done\n\tat Main.run(Main.java:7)",
        "trace deadbeefcafe done",
    ],
    "pod cart-{} evicted": ["pod cart-7d9f8c6b5-xkzqp evicted"],
    '"GET /a HTTP/{}" 503 {}': ['"GET /a?key=1 HTTP/1.1" 503 812'],
    "exit code 137, returned {} rows": ["exit code 137, returned 250 rows"],
    "S3Exception at Bucket.java:{}": ["S3Exception at Bucket.java:88"],
    "订单{}支付超时": ["订单12345支付超时"],
}
PATHS = {
    "/v2/users/{id}/inbox": [
        "/v2/users/7/inbox",
        "/v2/users/550e8400-e29b-41d4-a716-446655440000/inbox?page=2",
        "/v2/users/ann@example.com/inbox",
        "/v2/users/aZ3kPqLmNb/inbox",
    ],
    "https://example.com:443/s3/{id}.js": ["https://example.com:443/s3/main.8f3a2b.js"],
    "GET /oauth2/{id} HTTP/1.1": ["GET /oauth2/2026-03-04?a=b HTTP/1.1"],
}
TEXTS = st.text("a f0 9Z/.-:=?&@#{}()\n\0…é", max_size=40)


@pytest.mark.parametrize(
    ("style", "mask", "cases"), [("message", mask_message, MESSAGES), ("path", mask_path, PATHS)]
)
def test_variants_share_a_template_whose_regex_finds_them(style, mask, cases):
    for template, texts in cases.items():
        assert [mask(text) for text in texts] == [template] * len(texts)
        assert all(re.search(as_regex(template, style), text) for text in texts)


def test_colours_are_no_part_of_a_template():
    assert mask_message("\x1b[1;31morder 7 lost\x1b[0m") == "order {} lost"


def test_long_messages_share_a_short_template():
    texts = [f"job {10**digits} failed " + "for a reason " * 40 for digits in range(9)]
    (template,) = {mask_message(category_of(text)) for text in texts}
    assert template.startswith("job {} failed") and len(template) <= LONGEST_TEMPLATE


@pytest.mark.parametrize(
    ("text", "kept"),
    [
        ("/reset?token=abc&next=/home", "/reset"),
        ("/reset?abc", "/reset"),
        ("/reset?a[]=1&token=it's", "/reset"),
        ("https://example.com?token=abc", "https://example.com"),
        ("https://example.com/#access_token=abc", "https://example.com/"),
        ("https://example.com/#/reset?token=abc", "https://example.com/#/reset"),
        ("postgres://app:abc@db/shop", "postgres://db/shop"),
        ("/cart;jsessionid=ABC", "/cart"),
        ("no page at '/a?b=1', or (/c?d=2)", "no page at '/a', or (/c)"),
        ("/find?q=red shoes&token=abc is slow", "/find is slow"),
        ("/go/example.com%2Fa%3Ftoken%3Dabc", "/go/example.com%2Fa"),
        ("bad form: user=ann&token=abc", "bad form: (query string)"),
        ("token=abc&user=ann", "(query string)"),
        ("SELECT a/b FROM t WHERE c=?", "SELECT a/b FROM t WHERE c=?"),
        ("Retry? [y/n]", "Retry? [y/n]"),
    ],
)
def test_only_the_secret_parts_of_a_url_are_cut(text, kept):
    assert without_query(text) == kept


def test_units_are_read():
    durations = {"1.1s": 1100, "2 min": 120_000, "1h 30m": 5.4e6, "1,5 s": 1500, "1,500ms": 1500}
    durations |= {"750ns": 0.00075, "-3ms": -3, "PT2M": 120_000, "00:00:00.25": 250}
    assert {text: units.milliseconds(text) for text in durations} == durations
    sizes = {"512 B": 512, "1.5MiB": 1.5 * 2**20, "2 GB": 2e9, "3K": 3000}
    assert {text: units.size_in_bytes(text) for text in sizes} == sizes
    assert math.isnan(units.milliseconds("5 kB")) and math.isnan(units.amount_in("kg", "500 g"))


@settings(derandomize=True, database=None, deadline=None, max_examples=25)
@given(st.lists(TEXTS | st.none() | st.floats(), min_size=2, max_size=6))
def test_any_value_reads_the_same_twice_and_in_any_company(values):
    fields = [
        FieldUse("m", "categorical", "", "message", ("a {} f",), source="x"),
        FieldUse("p", "categorical", "", "path", ("/a/{id}",), source="x"),
        FieldUse("t", "categorical", "", "text"),
        FieldUse("l", "categorical", "", "levels", ("0", "9")),
        FieldUse("d", "numeric", "", "duration", source="x"),
        FieldUse("s", "numeric", "", "size"),
    ]

    def rows(events):
        read = conform(events, fields)
        return [read.row(i) for i in range(len(read))]

    raw = as_events(dict.fromkeys("xtls", values))
    half_read = Events.concat([conform(raw.take(slice(1)), fields), raw.take(slice(1, None))])
    alone = [rows(as_events([dict.fromkeys("xtls", value)]))[0] for value in values]
    assert rows(raw) == rows(conform(raw, fields)) == rows(half_read) == alone


def test_lists_of_keys_and_values_in_their_usual_spellings():
    spellings = [{"Key": "a", "Value": 1}, {"name": "b", "value": ["x"]}, ["c", 3], "d=4"]
    assert entries(spellings) == {"a": 1, "b": "x", "c": 3, "d": "4"}
    assert entries([1, None, {"sku": 7}, "a whole sentence is no tag"]) == {}


def names(catalog, events):
    return {name for event in events for name, _ in catalog.named(dict.fromkeys(event, 1))}


def test_a_map_leaves_room_for_other_fields_and_is_still_one_after_a_restart():
    ids = np.random.default_rng(0).integers(2**60, size=(300, 30)).tolist()
    events = [[("by_user", f"{key:x}", "hits") for key in keys] for keys in ids]
    first, second = Catalog(), Catalog()
    seen = names(first, [*events, [("by_user", "total"), ("error",)]])
    assert {"by_user.{id}.hits", "by_user.total", "error"} <= seen and len(seen) < 150
    second.expect(seen)
    assert names(second, events[::-1]) <= seen


def test_a_wide_record_is_no_map():
    assert len(names(Catalog(), [[("features", f"f{i}") for i in range(300)]] * 30)) == 300

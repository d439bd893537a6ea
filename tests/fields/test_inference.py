import numpy as np
import pytest

from monitor.engine.schema.fields import notices_on
from monitor.engine.settings import EngineSettings
from monitor.events.schema import conform
from monitor.events.settings import FieldSettings
from monitor.events.tables import as_events
from monitor.events.values import category_of
from monitor.fields.inference import infer_fields

N = 4_000
rng = np.random.default_rng(0)
STEPS = np.arange(N)


def choice(values, p=None):
    return [values[i] for i in rng.choice(len(values), N, p=p)]


def stray(values, word, share):
    return [word if rng.random() < share else value for value in values]


LATENCY = rng.lognormal(4, 1, N).round(1).tolist()
ZIPS = rng.integers(10_000, 99_999, 60).tolist()
CASES = {
    "numeric": {
        "latency_ms": LATENCY,
        "with_stray_text": stray(LATENCY, "n/a", 0.01),
        "mostly_na": stray(LATENCY, "NA", 0.7),
        "with_timeouts": stray(LATENCY, "timeout", 0.2),
        "dep_delay": (rng.exponential(20, N) - 10).round(),
        "distance": choice([94, 187, 200, 762, 1089, 1400, 2475, 4983]),
        "retries": rng.poisson(0.3, N),
        "bytes": rng.lognormal(15, 2, N).round(),
        "price_cents": choice([10_999, 14_900, 25_000, 49_950, 89_999]),
        "response_time": rng.integers(5, 900, N),
        "requests_per_hour": rng.poisson(12, N),
        "sessions_per_user": rng.poisson(3, N),
        "birth_year": rng.integers(1940, 2005, N),
        "num_items": rng.integers(1, 6, N),
        "constant_gain": [1.0] * N,
        "took": [f"{ms} ms" for ms in LATENCY],
        "heap": [f"{ms}MiB" for ms in LATENCY],
        "cpu": [f"{ms}%" for ms in LATENCY],
        "queued": rng.poisson(3, N),
    },
    "categorical": {
        "changed_once": [1] * (N // 2) + [2] * (N // 2),
        "country": choice(["NA", "NO", "US"]),
        "always_na": ["NA"] * N,
        "constant_text": ["x"] * N,
        "empty": [None] * N,
        "flag": choice([True, False]),
        "http.status": choice([200, 200.0, "200", 404]),
        "outcome": choice([200, 404, 503]),
        "exitCode": choice([0, 1, 137]),
        "zip": choice(ZIPS),
        "area": choice(ZIPS),
        "district": choice(["02134", "10001", "94110"]),
        "version": choice([1.9, 2.0]),
        "client": choice(["1.9", "1.10"]),
        "app": choice(["1.2.10", "1.3.11"]),
        "api_version": ["2023-10-16"] * N,
        "customer": [f"c{i}" for i in rng.integers(3_000, size=N)],
        "user_id": rng.integers(3_000, size=N),
        "cdn": rng.integers(1, 8, N),
        "pod": [f"{i // 20:x}" for i in STEPS],
        "shift": [f"s{i // 60}" for i in STEPS],
        "timeout": choice(["30s", "60s"]),
        "seat": [f"{i % 30}{'ABCD'[i % 4]}" for i in STEPS],
        "dst_port": choice([22, 80, 443]),
        "visitor": [f"v{i // 10}" for i in STEPS],
        "account_id": STEPS // 10,
        "origin": [f"10.0.{i // 2560}.{i // 10 % 256}" for i in STEPS],
        "sorted_region": sorted(choice(["eu", "us", "apac", "latam"])),
    },
    "ignored": {
        "request": [f"{i:x}-r" for i in rng.integers(2**62, size=N)],
        "trace": [f"s{i // 10}" for i in STEPS],
        "order_id": rng.integers(10**8, size=N),
        "snowflake": rng.integers(2**60, 2**61, N),
        "offset": STEPS,
        "srcPort": rng.integers(32_768, 61_000, N),
        "thread_id": choice([7, 4_100, 4_101]),
        "cs-uri-query": ["-"] * N,
        "uptime": [f"{i}s" for i in STEPS],
        "shipped": choice([20260304, 20260305]),
        "total": rng.random(N).cumsum(),
        "jittered": STEPS + rng.integers(-30, 30, N),
        "resetting": STEPS % 500,
        "seen": [f"2026-03-04T10:{i % 60:02}:00Z" for i in STEPS],
        "logged": ["Mar  4 14:05:06"] * N,
        "clock": [f"{i % 24}:30" for i in STEPS],
        "created_at": rng.integers(1.6e12, 1.7e12, N),
        "unnamed_epoch": 1_700_000_000 + STEPS // 1_000,
        "departure": rng.integers(5, 24, N) * 100 + rng.integers(60, size=N),
        "year": [2013] * N,
        "month": [1] * N,
        "hour": rng.integers(24, size=N),
        "pickup_hour": STEPS // 300 % 24,
        "day_of_week": np.array(["Mon", "Tue", "Wed"])[STEPS // 1_500],
    },
}


@pytest.mark.parametrize("kind", CASES)
@pytest.mark.parametrize("as_text", [False, True], ids=["json", "csv"])
def test_each_field_gets_its_kind_in_any_format(kind, as_text):
    table = {
        name: list(map(category_of, values)) if as_text else values
        for name, values in CASES[kind].items()
    }
    uses = infer_fields(as_events(table), FieldSettings())
    assert {use.name: use.kind for use in uses} == dict.fromkeys(table, kind)


def infer(table, required=(), **settings):
    return {
        use.name: use for use in infer_fields(as_events(table), FieldSettings(**settings), required)
    }


def test_a_counter_for_each_host_is_left_out():
    hosts = rng.integers(5, size=N)
    sent = [10**host + int((hosts[:i] == host).sum()) for i, host in enumerate(hosts)]
    assert infer({"host": [f"h{h}" for h in hosts], "sent": sent})["sent"].kind == "ignored"


def test_a_slow_counter_for_each_host_is_left_out():
    hosts = rng.integers(5, size=N)
    uses = infer({"host": [f"h{h}" for h in hosts], "restarts": hosts * 7 + STEPS // 700})
    assert uses["restarts"].kind == "ignored"


def test_numbered_threads_are_watched_by_their_template():
    uses = infer({"threadName": [f"pool-{i // 900}-thread-{i % 4}" for i in STEPS]})
    assert [name for name, use in uses.items() if use.kind != "ignored"] == ["threadName.template"]


def test_the_settings_override_inference():
    table = {"offset": STEPS, "status": choice([200, 404]), "ms": LATENCY}
    uses = infer(table, numeric=["offset", "status"])
    assert [use.kind for use in uses.values()] == ["ignored", "numeric", "numeric"]
    assert infer(table, numeric=["status"], infer=True)["ms"].kind == "numeric"


def test_ignoring_an_object_ignores_its_fields():
    uses = infer([{"debug": {"a": "x"}, "debugging": "y"}], ignore=["debug"])
    assert {n: use.kind for n, use in uses.items()} == {
        "debug.a": "ignored",
        "debugging": "categorical",
    }


def test_a_field_in_a_subgroup_is_never_left_out():
    assert infer({"hour": STEPS % 24}, required=["hour"])["hour"].kind == "numeric"


@pytest.mark.parametrize(
    "named",
    [
        {"categorical": ["regoin"]},
        {"ignore": ["regoin"]},
        {"required": ["regoin"]},
        {"id": "regoin"},
    ],
)
def test_a_field_that_is_named_but_never_seen_is_given_the_nearest_name(named):
    assert infer({"region": ["eu"]}, **named)["regoin"].reason.endswith("did you mean 'region'?")


def test_keys_that_are_really_data_are_left_out():
    uses = infer([{"region": "eu", "by_user": {f"u{i}": 1}} for i in range(100)])
    assert [name for name, use in uses.items() if use.kind != "ignored"] == ["region"]


def test_a_field_that_the_settings_name_keeps_its_own_values():
    table = {"message": [f"order {i} lost" for i in STEPS], "cdn": STEPS % 5}
    uses = infer(table, required=["message", "cdn"])
    assert {name: (use.kind, use.reading) for name, use in uses.items()} == {
        "cdn": ("numeric", "plain"),
        "message": ("categorical", "text"),
        "message.template": ("categorical", "message"),
    }


def test_patterns_hide_open_sets_of_words_but_neither_closed_ones_nor_trouble():
    names = ["".join(rng.choice(list("ghjkmpq"), 8)) for _ in range(60)]
    messages = [f"no user {name} here" for name in [*names, *["root"] * 40, "timeout"]]
    messages += [f"call to {name} went well" for name in names[:12]] * 10
    sample = as_events({"msg": messages})
    assert set(conform(sample, infer_fields(sample, FieldSettings()))["msg.template"].names) == {
        *("no user {} here", "no user root here", "no user timeout here"),
        *messages[-12:],
    }


def test_fields_that_are_left_out_for_one_reason_take_one_line():
    sample = as_events({"region": choice(["eu", "us"])} | {f"n{i:02}": STEPS for i in range(40)})
    assert notices_on(infer_fields(sample, FieldSettings()), sample, EngineSettings()) == [
        "The fields n00, n01, n02, n03, n04, n05 and 34 more are left out, each because it keeps "
        "rising or falling, like a counter."
    ]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("values", [[], [0], [1e308, -1e308] * 30, [10**400, 5], ["", None]])
def test_extreme_samples_are_harmless(values):
    assert list(infer({"day": values, "x": values})) == ["day", "x"]

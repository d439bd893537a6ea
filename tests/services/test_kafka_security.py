"""TLS, SASL, permissions and properties on a real broker, with each client."""

import base64
import json
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from monitor.events.settings import FieldSettings
from monitor.formats.decoding import Decoder
from monitor.kafka.access import reading_problem, writing_problem
from monitor.kafka.publisher import Publisher
from monitor.kafka.settings import KafkaSourceSettings
from monitor.outputs.topics import TopicSink
from monitor.sources.kafka.source import KafkaSource
from tests.outputs.support import HookServer
from tests.services.broker import GUEST, PASSWORD, USERNAME
from tests.services.monitors import source_of
from tests.services.processes import PATIENCE, free_port, wait_for

pytestmark = pytest.mark.services

LOGIN = {"username": USERNAME, "password": PASSWORD}


@pytest.fixture
def settings_for(broker, client):
    def settings(listener, **more):
        more = {"bootstrap_servers": broker.addresses[listener], "client": client} | more
        return KafkaSourceSettings(**source_of(broker, broker.new_topic(), **more))

    return settings


@pytest.fixture
def assert_round_trip(close_later):
    def round_trip(settings):
        with closing(TopicSink(Publisher(settings), settings.topics[0])) as sink:
            sink.write(b'{"n": 7}\n')
            sink.flush()
        source = KafkaSource(settings, Decoder(FieldSettings(), "UTC"))
        try:
            source.open(None)
            assert wait_for(lambda: source.read(0.1).events, "the event").row(0) == {"n": 7}
        finally:
            close_later(source)

    return round_trip


@pytest.mark.parametrize("mechanism", ["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"])
def test_each_mechanism_logs_in_over_tls(broker, settings_for, assert_round_trip, mechanism):
    login = LOGIN | {"mechanism": mechanism}
    assert_round_trip(settings_for("TLS", sasl=login, tls={"ca_file": broker.ca_file}))


def unsigned_token(seconds):
    """The broker checks the claims of a JSON Web Token, and is set to want no signature."""
    claims = {"sub": USERNAME, "iat": time.time() - 60, "exp": time.time() + seconds}
    parts = [base64.urlsafe_b64encode(json.dumps(p).encode()) for p in ({"alg": "none"}, claims)]
    return ".".join([*(part.decode().rstrip("=") for part in parts), ""])


@pytest.fixture
def issuer():
    """Stands in for an OAuth server's token endpoint."""
    with HookServer().up() as server:
        server.body = json.dumps({"access_token": unsigned_token(600), "expires_in": 4}).encode()
        login = {"token_url": server.url, "client_id": "my id", "client_secret": "hunter2"}
        server.login = login | {"mechanism": "OAUTHBEARER", "scope": "kafka"}
        yield server


def test_oauth_tokens_are_fetched_and_renewed(settings_for, assert_round_trip, issuer):
    settings = settings_for("LOGIN", sasl=issuer.login | {"extensions": {"cluster": "one"}})
    assert_round_trip(settings)
    wait_for(lambda: reading_problem(settings) or len(issuer.calls) > 1, "a second token")
    assert reading_problem(settings) is None
    call = issuer.calls[0]
    assert call.body == b"grant_type=client_credentials&scope=kafka"
    assert base64.b64decode(call.headers["Authorization"].split()[1]) == b"my+id:hunter2"


def test_an_oauth_token_is_read_from_a_file_and_a_stale_one_is_named(
    settings_for, assert_round_trip, tmp_path
):
    def with_token(seconds):
        (path := tmp_path / str(seconds)).write_text(unsigned_token(seconds) + "\n")
        return settings_for("LOGIN", sasl={"mechanism": "OAUTHBEARER", "token_file": path})

    assert_round_trip(with_token(600))
    assert "refused the SASL login by OAUTHBEARER" in reading_problem(with_token(-30))


def test_an_issuer_that_refuses_is_named_and_the_secret_is_not(settings_for, issuer):
    issuer.status, issuer.body = 401, b'{"error": "hunter2 is wrong"}'
    problem = reading_problem(settings_for("LOGIN", sasl=issuer.login))
    assert "token_url gave no token (it answered 401" in problem and "hunter2" not in problem


def test_properties_reach_every_kind_of_client(settings_for, assert_round_trip, client):
    names = "sasl.plain." if client == "kafka-python" else "sasl."
    properties = {
        "security.protocol": "SASL_PLAINTEXT",
        "sasl.mechanism": "PLAIN",
        f"{names}username": USERNAME,
        f"{names}password": PASSWORD,
        "fetch.min.bytes": "1",
        "linger.ms": "1",
        "check.crcs": "true",
    }
    assert_round_trip(settings_for("LOGIN", properties=properties))


@pytest.mark.parametrize("name", ["fetch.min.bites", "fetch.min.bytes"])
def test_a_wrong_property_is_explained_without_its_value(settings_for, name):
    problem = reading_problem(settings_for("PLAIN", properties={name: "hunter2"}))
    assert problem.startswith("source.properties") and "hunter2" not in problem


def test_a_check_knows_what_the_account_may_read_and_write(broker, settings_for):
    settings = settings_for("LOGIN", sasl=LOGIN | {"username": GUEST})
    (topic,) = settings.topics
    assert "refused access" in reading_problem(settings)
    assert "refused access" in writing_problem(settings, f"{topic}-scores")
    broker.allow("TOPIC", f"{topic}*", "DESCRIBE")
    broker.allow("GROUP", topic, "READ")
    wait_for(lambda: f"may not read the topic {topic}" in reading_problem(settings), "the grant")
    assert f"may not write the topic {topic}" in writing_problem(settings, topic)
    assert "create it by hand" in writing_problem(settings, f"{topic}-scores")
    broker.allow("TOPIC", topic, "READ", "WRITE")
    wait_for(lambda: not reading_problem(settings), "the second grant")
    assert writing_problem(settings, topic) is None


def test_a_client_certificate_is_presented(broker, settings_for, assert_round_trip):
    own = {"cert_file": broker.client_file, "key_file": broker.client_file}
    assert_round_trip(settings_for("MUTUAL", tls={"ca_file": broker.ca_file, **own}))


def test_a_wrong_password_ends_the_daemon_with_a_clear_message(broker, client, start_monitor):
    login = LOGIN | {"mechanism": "SCRAM-SHA-256", "password": "not-the-password"}
    more = {"bootstrap_servers": broker.addresses["LOGIN"], "sasl": login, "client": client}
    monitor = start_monitor(source=source_of(broker, "events", **more))
    assert monitor.process.wait(PATIENCE) == 2
    assert "refused the SASL login of 'monitor'" in monitor.log
    assert "source.sasl" in monitor.log
    assert "not-the-password" not in monitor.log
    assert "Traceback" not in monitor.log


def test_a_check_names_what_is_wrong_with_the_connection(broker, settings_for):
    before = set(threading.enumerate())
    cases = {
        "refused the SASL login": settings_for("LOGIN", sasl=LOGIN | {"username": "who"}),
        "set source.tls.ca_file": settings_for("TLS", sasl=LOGIN, tls=True),
        "does this listener use TLS": settings_for("PLAIN", tls=True),
        "check source.tls, source.sasl": settings_for("LOGIN"),
        "Connection refused": settings_for("PLAIN", bootstrap_servers=f"127.0.0.1:{free_port()}"),
        "no topic absent": settings_for("PLAIN", topics="absent"),
        "cannot read": settings_for("TLS", tls={"ca_file": broker.folder / "absent.pem"}),
    }
    with ThreadPoolExecutor(len(cases)) as pool:  # most of them wait out a timeout
        problems = list(pool.map(reading_problem, cases.values()))
    for expected, problem in zip(cases, problems, strict=True):
        assert expected in problem
    assert reading_problem(settings_for("LOGIN", sasl=LOGIN)) is None
    assert not [each for each in {*threading.enumerate()} - before if "kafka-io" in each.name]

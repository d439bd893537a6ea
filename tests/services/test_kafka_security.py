"""TLS and SASL on a real broker, with each client."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from monitor.events.settings import FieldSettings
from monitor.formats.decoding import Decoder
from monitor.kafka.settings import KafkaSourceSettings
from monitor.outputs.topics import TopicSink
from monitor.sources.kafka.source import KafkaSource, reach
from tests.services.broker import PASSWORD, USERNAME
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


def assert_round_trip(settings):
    with closing(TopicSink(settings, settings.topics[0])) as sink:
        sink.write(b'{"n": 7}\n')
        sink.flush()
    with closing(KafkaSource(settings, Decoder(FieldSettings(), "UTC"))) as source:
        source.open(None)
        assert wait_for(lambda: source.read(0.1).events, "the event").row(0) == {"n": 7}


@pytest.mark.parametrize("mechanism", ["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"])
def test_each_mechanism_logs_in_over_tls(broker, settings_for, mechanism):
    login = LOGIN | {"mechanism": mechanism}
    assert_round_trip(settings_for("TLS", sasl=login, tls={"ca_file": broker.ca_file}))


def test_a_client_certificate_is_presented(broker, settings_for):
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
        problems = list(pool.map(reach, cases.values()))
    for expected, problem in zip(cases, problems, strict=True):
        assert expected in problem
    assert reach(settings_for("LOGIN", sasl=LOGIN)) is None
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("kafka-io")]

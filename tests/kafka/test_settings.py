import pytest
from pydantic import ValidationError

from monitor.config.writing import section_lines
from monitor.kafka.settings import KafkaSourceSettings

LOGIN = {"username": "me", "password": "hunter2"}


def settings(**more):
    return KafkaSourceSettings(**{"bootstrap_servers": "kafka", "topics": "events"} | more)


def test_lists_may_be_written_as_kafka_tools_take_them():
    read = settings(bootstrap_servers="a:9093, b,[::1]:9092", topics="x,y")
    assert read.bootstrap_servers == ("a:9093", "b:9092", "[::1]:9092")
    assert read.topics == ("x", "y")


@pytest.mark.parametrize(
    ("more", "protocol"),
    [
        ({"tls": "false"}, "PLAINTEXT"),
        ({"tls": "true"}, "SSL"),
        ({"tls": {}}, "SSL"),
        ({"sasl": LOGIN}, "SASL_PLAINTEXT"),
        ({"sasl": LOGIN | {"mechanism": "scram-sha-512"}, "tls": True}, "SASL_SSL"),
    ],
)
def test_the_protocol_follows_from_tls_and_sasl(more, protocol):
    assert settings(**more).protocol == protocol


@pytest.mark.parametrize(
    ("more", "cure"),
    [
        ({"bootstrap_servers": "SASL_SSL://kafka:9092"}, "write host:port"),
        ({"bootstrap_servers": "kafka:99999"}, "write host:port"),
        ({"topics": "events-*"}, "is no topic name"),
        ({"start": "1000"}, "such as 6h"),
        ({"tls": {"cert_file": "client.pem"}}, "both cert_file and key_file"),
        ({"sasl": {"username": "me"}}, "PLAIN needs password"),
        ({"sasl": {"mechanism": "oauthbearer"}}, "needs token_url .* or else token_file"),
        ({"sasl": LOGIN | {"scope": "kafka"}}, "scope does not go with username"),
        ({"properties": {"enable_auto_commit": "true"}}, "relies on its own value"),
        ({"properties": {"security.protocol": "TLS"}}, "is one of PLAINTEXT"),
        ({"properties": {"group.id": "other"}}, "set source.group_id"),
        ({"schema_registry": {"url": "registry:8081"}}, "write a whole URL"),
        ({"schema_registry": {"url": "http://me:pw@registry"}}, "not in the URL"),
        ({"schema_registry": {"url": "http://registry", "tls": True}}, "https://"),
    ],
)
def test_a_mistake_is_told_its_cure(more, cure):
    with pytest.raises(ValidationError, match=cure):
        settings(**more)


def test_no_secret_is_shown():
    registry = LOGIN | {"url": "http://registry"}
    read = settings(sasl=LOGIN, schema_registry=registry, properties={"ssl.key.pem": "hunter2"})
    written = "\n".join(section_lines("source", read, None))
    assert "hunter2" not in repr(read) + read.model_dump_json() + written
    assert "password: ${SOURCE_SASL_PASSWORD}" in written

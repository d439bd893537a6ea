"""`check`, `init` and `replay` on topics."""

import json
from functools import partial
from pathlib import Path

import pytest
import yaml

from monitor.config import load_config
from tests.cli.support import read_lines, requests, run_command
from tests.services.broker import PASSWORD, USERNAME
from tests.services.monitors import source_of
from tests.services.processes import PATIENCE

pytestmark = pytest.mark.services


@pytest.fixture
def monitor(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return partial(run_command, capsys)


@pytest.fixture(scope="module")
def topic(broker):
    """Keyed by region, with an incident in eu. The first tenth was sent long ago."""
    topic, producer = broker.new_topic(4), broker.producer()
    for number, event in enumerate(requests()):
        partition = ["eu", "us", "apac"].index(event["region"])
        producer.produce(topic, json.dumps(event), partition=partition, timestamp=int(number < 300))
    producer.flush(PATIENCE)
    return topic


def configure(**sections):
    Path("config.yaml").write_text(yaml.safe_dump(sections | {"server": {"listen": 0}}))


def test_a_topic_is_replayed_in_order_of_time_and_no_group_is_touched(
    broker, topic, monitor, client
):
    hooks = [{"type": "slack", "url": "${NOT_SET}"}]
    source = source_of(broker, topic, client=client)
    configure(source=source, fields={"time": "ts", "id": "ts"}, alerts={"hooks": hooks})
    done = monitor("replay", "--config", "config.yaml", "--out", "out", "--since", "1d")
    assert done.status == 0 and "2,700 events" in done.out and "region=eu" in done.out
    scores = read_lines(Path("out/scores.jsonl"))
    assert [score["id"] for score in scores] == [event["ts"] for event in requests()[300:]]
    assert scores[0]["topic"] == topic
    assert broker.committed(topic, topic) == 0


def test_an_address_is_enough_to_replay_and_to_make_a_config_that_passes(broker, topic, monitor):
    address = f"kafka://{broker.address}/{topic}"
    assert "3,000 events" in monitor("replay", address, "--out", "out").out
    configure(**yaml.safe_load(monitor("init", address).out))
    config = load_config(Path("config.yaml"))
    assert (config.source.topics, config.fields.time) == ((topic,), "ts")
    done = monitor("check")
    assert done.status == 0 and "categorical: region, status" in done.out


def test_init_keeps_the_login_and_shows_no_secret(broker, topic, monitor, monkeypatch):
    monkeypatch.setenv("MY_PASSWORD", PASSWORD)
    for password, written in [("${MY_PASSWORD}",) * 2, (PASSWORD, "${SOURCE_SASL_PASSWORD}")]:
        login = {"username": USERNAME, "password": password}
        source = source_of(broker, topic, bootstrap_servers=broker.addresses["LOGIN"], sasl=login)
        configure(source=source)
        done = monitor("init", "--config", "config.yaml")
        assert yaml.safe_load(done.out)["source"]["sasl"] == login | {"password": written}
        assert PASSWORD not in done.out + done.err


def test_a_check_fails_on_a_topic_with_no_readable_message_but_not_on_an_empty_one(
    broker, topic, monitor, client
):
    other = broker.new_topic()
    configure(source=source_of(broker, topic, topics=[topic, other], client=client))
    done = monitor("check")
    assert done.status == 0 and f"{other}: empty so far" in done.out
    broker.produce(other, 5 * [b"\0\0\0\0\7\2\4"])
    done = monitor("check")
    assert done.status == 2 and f"every event in the topic {other} was rejected" in done.out
    assert "set source.schema_registry" in done.out


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("kafka://{broker}/absent", "no topic absent"),
        ("kafka://{broker}", "kafka://HOST:PORT/TOPIC"),
        ("kafka://{broker}/{topic} --since 10ms", "give a longer --since"),
        ("kafka://{broker}/{topic} --since 100", "takes a duration"),
        ("", "name a file"),
    ],
)
def test_a_mistake_is_told_its_cure(broker, topic, monitor, arguments, words):
    done = monitor("init", *arguments.format(broker=broker.address, topic=topic).split())
    assert done.status == 2 and words in done.err

"""The fitter's checkpoints in a topic."""

from contextlib import closing

import numpy as np
import pytest

from monitor.checkpoint.format import Checkpoint
from monitor.cluster.leadership import Leadership
from monitor.cluster.store import CHUNK, TopicStore
from monitor.cluster.topics import Topics
from monitor.errors import UserError
from monitor.kafka.publisher import Publisher
from monitor.kafka.settings import KafkaSourceSettings
from tests.services.monitors import source_of
from tests.services.processes import wait_for

pytestmark = pytest.mark.services


def checkpoint(number):
    """One of several chunks."""
    return Checkpoint({"number": number, "bulk": np.full(CHUNK // 3, float(number))}).to_bytes()


def test_the_last_whole_checkpoint_is_loaded(broker, monkeypatch):
    topic = broker.new_topic()
    topics = Topics(KafkaSourceSettings(**source_of(broker, topic)), topic)
    with closing(Leadership(topics)) as leadership, closing(Publisher(topics.source)) as publisher:
        leadership.group.start()
        wait_for(leadership.offered, "its turn to lead")
        store = TopicStore(topics, leadership, publisher)
        assert store.load() is None
        store.save(checkpoint(1))
        store.save(*Checkpoint.from_bytes(checkpoint(2)).pieces())
        assert store.load().worker["number"] == 2

        def send_and_die(*message):
            Publisher.send(publisher, *message)
            assert publisher.flush()
            raise SystemExit

        with monkeypatch.context() as patch, pytest.raises(SystemExit):
            patch.setattr(publisher, "send", send_and_die)
            store.save(checkpoint(3))
        assert store.load().worker["number"] == 2

        store.save(checkpoint(4)[:-1])
        assert store.load().worker["number"] == 2
        store.save(b"damaged")
        store.save(b"damaged too")
        with pytest.raises(UserError, match=f"delete the topic {topic}.state"):
            store.load()

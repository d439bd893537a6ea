"""A role that may not read one of the roles' own topics must not pass for a healthy one."""

import pytest

from monitor.cluster.partition_message import NO_PARTITION
from tests.services.broker import GUEST, PASSWORD
from tests.services.monitors import source_of

pytestmark = pytest.mark.services


@pytest.fixture
def start_without_read(broker, client, start_monitor):
    """Starts a role that has every grant but Read on one topic, which holds a message."""

    def start(role, suffix):
        topic = broker.new_topic()
        broker.produce(broker.new_topic(1, name=f"{topic}.{suffix}"), [NO_PARTITION])
        broker.allow("GROUP", f"{topic}*", "READ")
        broker.allow("TOPIC", f"{topic}*", "WRITE", "CREATE")
        broker.allow("TOPIC", f"{topic}.samples*", "READ")
        broker.allow("TOPIC", topic, "READ")
        login = {"username": GUEST, "password": PASSWORD}
        more = {"bootstrap_servers": broker.addresses["LOGIN"], "sasl": login, "client": client}
        monitor = start_monitor(role=role, source=source_of(broker, topic, **more))
        monitor.wait_for_log(f"{topic}.{suffix}")
        return monitor, f"{topic}.{suffix}"

    return start


def test_a_scorer_that_cannot_read_the_partition_says_so(broker, start_without_read):
    scorer, topic = start_without_read("scorer", "partition")
    scorer.wait_for(lambda: topic in scorer.answer("readyz"), "the reason")
    assert scorer.scrape()("source_up") == 0
    broker.allow("TOPIC", topic, "READ")
    scorer.wait_for_metric("source_up", 1)


def test_a_fitter_that_cannot_read_its_state_is_not_active(broker, start_without_read):
    fitter, topic = start_without_read("fitter", "state")
    fitter.wait_for(lambda: topic in fitter.answer("readyz"), "the reason")
    assert (fitter.scrape()("fitter_active"), fitter.scrape()("source_up")) == (0, 0)
    broker.allow("TOPIC", topic, "READ")
    fitter.wait_for_metric("fitter_active", 1)

import logging

import pytest

from monitor.events.batch import Batch, Rejection
from monitor.events.columns import Events
from monitor.outputs.metrics import Metrics
from monitor.outputs.rejections import RejectionWatch
from tests.outputs.support import Scrape


@pytest.fixture
def metrics():
    return Metrics("default")


@pytest.fixture
def watch(metrics):
    return RejectionWatch(metrics)


def batch(good, bad):
    return Batch(Events({}, good), rejected=[Rejection("invalid_json", "Not JSON", b"", 0)] * bad)


def errors(caplog):
    return [record.message for record in caplog.records if record.levelno == logging.ERROR]


def test_a_few_bad_events_are_counted_and_mentioned_once(watch, metrics, caplog):
    for second in range(100):
        watch.update(batch(9, 1), second)

    assert Scrape(metrics.exposition())("events_rejected_total", reason="invalid_json") == 100
    assert [record.levelno for record in caplog.records] == [logging.WARNING]


def test_a_stream_that_turns_bad_is_reported_each_minute_until_it_mends(watch, metrics, caplog):
    watch.update(batch(1_000_000, 0), 0)
    for second in range(90):
        watch.update(batch(1, 99), second)

    assert Scrape(metrics.exposition())("rejecting") == 1
    assert len(errors(caplog)) == 2
    assert "99 of the last 100" in errors(caplog)[0]
    assert "invalid_json: Not JSON." in errors(caplog)[0]

    watch.update(batch(100, 0), 91)
    assert Scrape(metrics.exposition())("rejecting") == 0


def test_a_slow_stream_with_no_good_event_is_reported_in_time(watch, caplog):
    watch.update(batch(0, 2), 0)
    assert not errors(caplog)
    watch.update(batch(0, 0), 30)
    assert len(errors(caplog)) == 1


def test_a_short_file_with_no_good_event_is_reported_at_its_end(watch, caplog):
    watch.update(batch(0, 3), 0)
    watch.finish(0)

    assert "3 of the last 3" in errors(caplog)[0]

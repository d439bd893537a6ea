"""The sample's way from a scorer's accumulator, through bytes, to the fitter's collector."""

from dataclasses import replace

import msgspec
import numpy as np
import pytest

from monitor.cluster import sample_message
from monitor.cluster.accumulator import Accumulator
from monitor.cluster.collector import Collector
from monitor.cluster.sample_message import SampleMessage
from monitor.cluster.sampling import SamplingRate, draws
from tests.sources.kafka.support import A, B, run_of, seconds_of

LATER = 10.0
READ = {A: False, B: False}


def scored(place, start, stop, rate=1.0, every=None, topic_id=None):
    """The messages of a scorer that read these offsets. Each tenth event is rejected."""
    accumulator, messages = Accumulator(), []
    for first in range(start, stop, every or stop):
        last = min(stop, first + (every or stop))
        accumulator.follow({place: first}, {place[0]: topic_id})
        seconds = [None if offset % 10 == 9 else offset for offset in range(first, last)]
        accumulator.add(place, run_of(place, seconds, first), last, rate)
        messages += [
            message for _, sample in accumulator.take() for message in sample.to_messages()
        ]
    return messages


def collect(collector, place, messages, first=0):
    for offset, message in enumerate(messages, first):
        collector.add(place, SampleMessage.from_message(message), offset, 0)


def accepted(stop):
    return [offset for offset in range(stop) if offset % 10 != 9]


@pytest.mark.parametrize("rate", [1.0, 0.1])
def test_repeats_after_a_rebalance_are_dropped_and_the_count_is_exact(rate):
    collector = Collector({}, 0, 0)
    collect(collector, A, scored(A, 0, 555, rate, 100) + scored(A, 200, 1_000, rate, 170))
    batch = collector.release({A: False}, {A: 1_000}, LATER)
    offsets = np.array(accepted(1_000))
    assert seconds_of(batch) == offsets[draws(A, offsets) < rate].tolist()
    assert batch.counts.sum() + collector.carry == len(offsets)
    assert collector.lost == 0


def test_scorers_with_different_rates_give_an_even_sample():
    collector = Collector({}, 0, 0)
    collect(collector, A, scored(A, 0, 4_000, 1.0, 500))
    collect(collector, B, scored(B, 0, 4_000, 0.25, 500))
    batch = collector.release(READ, {A: 4_000, B: 4_000}, LATER)
    assert batch.events["place"].values.mean() == pytest.approx(0.5, abs=0.04)
    assert batch.counts.sum() + collector.carry == 2 * len(accepted(4_000))


def test_a_topic_partition_whose_scorer_died_is_waited_for():
    collector, ends = Collector({}, 0, 0), {A: 100, B: 100}
    collect(collector, A, scored(A, 0, 100))
    collect(collector, B, scored(B, 0, 20))
    assert max(seconds_of(collector.release(READ, ends, LATER))) == 17
    assert seconds_of(collector.release(READ, ends, 2 * LATER)) == []
    collect(collector, B, scored(B, 10, 100), first=1)
    assert len(collector.release(READ, ends, 3 * LATER).events) == 2 * (90 - 17)


def test_a_successor_goes_on_from_the_middle_of_a_message():
    logs, ends = {A: scored(A, 0, 900, 0.5, 200), B: scored(B, 0, 900, 0.5, 250)}, {A: 900, B: 900}
    alone, first = Collector({}, 0, 0), Collector({}, 0, 0)
    for place, messages in logs.items():
        collect(alone, place, messages)
        collect(first, place, messages if place == A else messages[:2])
    before = first.release(READ, ends, LATER)
    assert first.first_held() == {A: 2, B: 1}

    successor = Collector(first.released, first.carry, 0)
    collect(successor, A, logs[A][2:], first=2)
    collect(successor, B, logs[B][1:], first=1)
    after, whole = (each.release(READ, ends, LATER) for each in (successor, alone))
    assert seconds_of(before) + seconds_of(after) == seconds_of(whole)
    assert before.counts.sum() + after.counts.sum() + successor.carry == 2 * len(accepted(900))


def test_a_message_of_rejected_events_leaves_no_gap_in_a_checkpoint():
    collector = Collector({A: 9}, 0, 0)
    collect(collector, A, scored(A, 9, 10))
    assert (collector.released, collector.first_held()) == ({A: 10}, {})


def test_a_gap_is_counted_and_said(caplog):
    collector = Collector({A: 100}, 0, 0)
    collect(collector, A, scored(A, 150, 200))
    assert collector.lost == 50
    assert "Offsets 100 to 149 of events[0]" in caplog.text


def test_the_offsets_of_a_recreated_topic_are_not_taken_for_repeats():
    collector = Collector({A: 5_000}, 0, 0)
    collector.release({A: False}, {A: 0}, 1)
    collect(collector, A, scored(A, 0, 20))
    assert seconds_of(collector.release({A: False}, {A: 20}, LATER)) == accepted(20)


def test_a_topic_that_was_recreated_and_refilled_is_known_by_its_id():
    first = Collector({}, 0, 0)
    collect(first, A, scored(A, 0, 50, topic_id="old"))
    first.release({A: False}, {A: 50}, LATER)
    collector = Collector(first.released, first.carry, 0, first.topic_ids)
    collect(collector, A, scored(A, 50, 60, topic_id="old"), first=1)
    collect(collector, A, scored(A, 0, 80, every=40, topic_id="new"), first=2)
    assert seconds_of(collector.release({A: False}, {A: 80}, LATER)) == accepted(60)[45:]
    assert (collector.first_held(), collector.topic_ids) == ({A: 2}, {A: "old"})
    assert seconds_of(collector.release({A: False}, {A: 80}, LATER)) == accepted(80)
    collect(collector, A, scored(A, 0, 60, topic_id="old"), first=4)  # from a scorer that lags
    assert seconds_of(collector.release({A: False}, {A: 80}, 2 * LATER)) == []
    assert (collector.released, collector.topic_ids, collector.lost) == ({A: 80}, {A: "new"}, 0)


def test_a_new_share_is_announced_and_a_lost_one_is_sent_to_its_end():
    accumulator = Accumulator()
    accumulator.follow({A: 7}, {})
    assert [(place, sample.start, sample.stop) for place, sample in accumulator.take()] == [
        (A, 7, 7)
    ]
    assert accumulator.take() == []
    accumulator.add(A, run_of(A, [1, 2], first=7), 9, 1.0)
    accumulator.follow({}, {})
    assert [(place, sample.start, sample.stop) for place, sample in accumulator.take()] == [
        (A, 7, 9)
    ]


def test_a_large_message_travels_in_parts(monkeypatch):
    monkeypatch.setattr(sample_message, "SPLIT_ABOVE", 2_000)
    messages, collector = scored(A, 0, 500), Collector({}, 0, 0)
    assert len(messages) > 4 and max(map(len, messages)) <= 2_000
    collect(collector, A, messages)
    batch = collector.release({A: False}, {A: 500}, LATER)
    assert seconds_of(batch) == accepted(500)
    assert batch.events.row(0) == {"ts": 1_700_000_000, "place": 0, "id": "e0"}


def test_a_damaged_message_is_refused_or_harmless():
    rng, (message,) = np.random.default_rng(0), scored(A, 0, 12)
    refused = 0
    for _ in range(500):
        damaged = bytearray(message)
        damaged[rng.integers(len(message))] = rng.integers(256)
        try:
            sample = SampleMessage.from_message(bytes(damaged))
        except ValueError:
            refused += 1
        else:
            assert (sample.counts() > 0).all()
            assert all(sample.events.row(row) for row in range(len(sample.offsets)))
    assert refused > 100
    with pytest.raises(ValueError, match="format"):
        SampleMessage.from_message(
            msgspec.msgpack.encode(msgspec.msgpack.decode(message) | {"format": 2})
        )


@pytest.mark.parametrize("per_second", [0, 500, 1_000, 50_000, 10_000_000])
def test_the_sample_levels_off_at_its_target(per_second):
    rate = SamplingRate(1_000)
    for second in range(100):
        rate.observe(second, 10**9 + max(0, second - 50) * per_second)
    assert rate.value * per_second == pytest.approx(min(per_second, 1_000))


@pytest.mark.parametrize(("burst", "share"), [(25_000, 1), (40_000, 0.75)])
def test_a_burst_just_after_the_start_is_averaged_over_the_whole_horizon(burst, share):
    rate = SamplingRate(1_000)
    rate.observe(0, 0)
    rate.observe(1, burst)
    assert rate.value == share


def test_the_rate_goes_by_events_where_a_message_holds_many():
    rate = SamplingRate(1_000)
    rate.note(messages=10, events=5_000)
    rate.observe(0, 0)
    rate.observe(30, 600)
    assert rate.value == pytest.approx(0.1)


@pytest.mark.parametrize("rate", [1.0, 0.3])
def test_messages_of_many_events_are_sampled_whole_and_counted_exactly(rate, monkeypatch):
    monkeypatch.setattr(sample_message, "SPLIT_ABOVE", 1_500)
    sizes = np.random.default_rng(0).choice([0, 1, 2, 30], 100)
    offsets = np.repeat(np.arange(100), sizes)
    run = replace(run_of(A, list(range(len(offsets)))), offsets=offsets)
    accumulator, collector = Accumulator(), Collector({}, 0, 0)
    accumulator.follow({A: 0}, {})
    accumulator.add(A, run, 100, rate)
    ((_, sample),) = accumulator.take()
    collect(collector, A, sample.to_messages())
    batch = collector.release({A: False}, {A: 100}, LATER)
    assert seconds_of(batch) == np.flatnonzero(draws(A, offsets) < rate).tolist()
    assert batch.counts.sum() + collector.carry == len(offsets)

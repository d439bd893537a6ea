"""From a real broker: the daemon's rate beside a bare poll loop, and the delay to a score.

python -m benchmarks.kafka [rates] [delays]
"""

import json
import sys
import time
from collections.abc import Callable, Sized
from itertools import cycle, islice

import confluent_kafka
import kafka
import numpy as np

from benchmarks import service_traffic
from benchmarks.brokers import (
    TOPIC_PARTITIONS,
    Work,
    flowing,
    messages,
    running_broker,
    running_monitor,
)
from monitor.kafka.client import MOST_MESSAGES
from tests.services.broker import Broker
from tests.services.monitors import CLIENTS, source_of

BACKLOG = 2_000_000
WARMUP = 50_000
LONGEST_RUN = 30.0
LIVE_RATE, LIVE_SECONDS = 5_000, 30
KEEP_ALL = {"output": {"scores": {"path": "scores.jsonl"}}, "state": {"dir": "state"}}
LONG_WINDOW = {"window": {"size": 100_000, "step": 100_000}}
RUNS = {
    "default window": {},
    "window and step 100,000": LONG_WINDOW,
    "the same, scores to a topic": LONG_WINDOW | {"output": {"scores": {"topic": "scores"}}},
}


def bare_loop(broker: Broker, topic: str, client: str) -> Work:
    """Poll in batches as large as the daemon's, and do nothing with the messages."""
    poll: Callable[[], list[Sized]]
    group = f"bare-{client}"
    if client == "confluent":
        config = {"bootstrap.servers": broker.address, "group.id": group}
        tuned = {"auto.offset.reset": "earliest", "fetch.queue.backoff.ms": 10}
        consumer = confluent_kafka.Consumer(config | tuned)
        consumer.subscribe([topic])
        poll = lambda: [consumer.consume(MOST_MESSAGES, 0.1)]  # noqa: E731
    else:
        consumer = kafka.KafkaConsumer(
            topic, bootstrap_servers=broker.address, group_id=group, auto_offset_reset="earliest"
        )
        poll = lambda: consumer.poll(1_000, MOST_MESSAGES).values()  # noqa: E731
    count, first = 0, None
    while count < BACKLOG:
        count += sum(map(len, poll()))
        last = Work(count, time.monotonic(), time.process_time())
        first = first or (last if count else None)
    consumer.close()
    return last - first


def daemon(broker: Broker, topic: str, client: str, settings: dict[str, object]) -> Work:
    """From the end of the warm-up to the last look before the backlog is gone."""
    source = source_of(broker, topic, client=client, group_id=f"daemon-{time.time_ns()}")
    with running_monitor(source=source, **KEEP_ALL | settings) as monitor:
        monitor.wait_for(lambda: Work.of(monitor).events > WARMUP, "the warm-up")
        first = last = Work.of(monitor)
        while (now := Work.of(monitor)).events < BACKLOG and (last - first).seconds < LONGEST_RUN:
            last = now
            time.sleep(0.25)
    return last - first


def delays(
    broker: Broker, events: list[bytes], client: str, settings: dict[str, object]
) -> list[float]:
    """Milliseconds from `produce` until the score can be read in its file, after the warm-up."""
    topic = broker.new_topic(TOPIC_PARTITIONS)
    source, seen = source_of(broker, topic, client=client), []
    with running_monitor(source=source, fields={"id": "sent"}, **KEEP_ALL | settings) as monitor:
        monitor.wait_for_metric("source_up", 1)
        with flowing(broker, topic, events, LIVE_RATE):
            monitor.wait_for(lambda: Work.of(monitor).events > WARMUP + 10_000, "a full window")
            with (monitor.folder / "scores.jsonl").open("rb") as scores:
                scores.read()
                end = time.monotonic() + LIVE_SECONDS
                while time.monotonic() < end:
                    seen.append((scores.read(), time.time()))
                    time.sleep(0.002)
    lines = b"".join(data for data, _ in seen).split(b"\n")[1:-1]  # the outer two may be halves
    read_at = [at for data, at in seen for _ in range(data.count(b"\n"))][1:]
    sent = [json.loads(line)["id"] / 1e6 for line in lines]
    return [1000 * (read - at) for read, at in zip(read_at, sent, strict=True)]


def report_rates(broker: Broker, events: list[bytes]) -> None:
    topic, producer = broker.new_topic(TOPIC_PARTITIONS), broker.producer()
    for number, event in enumerate(islice(cycle(events), BACKLOG)):
        producer.produce(topic, event, None, number % TOPIC_PARTITIONS)
        producer.poll(0)
    producer.flush()
    print("| Client | Run | Events a second | Share of the bare loop | CPU µs an event |")
    print("| --- | --- | --- | --- | --- |")
    for client in CLIENTS:
        runs = {"bare loop": (bare := bare_loop(broker, topic, client))}
        for title, settings in RUNS.items():
            runs[f"daemon, {title}"] = daemon(broker, topic, client, settings)
        for title, work in runs.items():
            figures = f"{work.rate:,.0f} | {work.rate / bare.rate:.0%}"
            print(f"| {client} | {title} | {figures} | {work.microseconds_each:.1f} |", flush=True)


def report_delays(broker: Broker, events: list[bytes]) -> None:
    """The service traffic has actors, outcomes, deploys and bursts, and runs without a repeat."""
    service = service_traffic.traffic(0, days=4).json_lines().splitlines()
    streams = {"Ten mixed fields": (events, {}), "Service traffic": (service, {"outcomes": "auto"})}
    print(f"\nFrom produce to score at {LIVE_RATE:,} events a second, default window:\n")
    print("| Stream | Client | Median | 99th percentile |\n| --- | --- | --- | --- |")
    for title, (stream, settings) in streams.items():
        for client in CLIENTS:
            median, worst = np.percentile(delays(broker, stream, client, settings), [50, 99])
            print(f"| {title} | {client} | {median:.0f} ms | {worst:.0f} ms |", flush=True)


def main() -> None:
    reports = {"rates": report_rates, "delays": report_delays}
    chosen, events = [reports[name] for name in sys.argv[1:] or reports], messages(200_000)
    with running_broker() as broker:
        for report in chosen:
            report(broker, events)


if __name__ == "__main__":
    main()

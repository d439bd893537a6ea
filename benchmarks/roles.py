"""A scorer's CPU for each event, and the fitter's load, as the input grows.

python -m benchmarks.roles
"""

import time

from benchmarks.brokers import (
    TOPIC_PARTITIONS,
    Work,
    flowing,
    messages,
    running_broker,
    running_monitor,
)
from tests.services.broker import Broker
from tests.services.monitors import source_of

RATES = {"confluent": (2_500, 5_000, 10_000, 40_000, 80_000), "kafka-python": (40_000,)}
SETTLING, SECONDS = 15, 20


def measure(broker: Broker, events: list[bytes], client: str, rate: int) -> tuple[Work, Work]:
    """One scorer that writes every score to a file, and one fitter, at the default settings."""
    topic = broker.new_topic(TOPIC_PARTITIONS)
    config = {
        "source": source_of(broker, topic, client=client, start="latest"),
        "fields": {"time": "sent"},
        "output": {"scores": {"path": "scores.jsonl"}},
    }
    with running_monitor("fitter", **config) as fitter:
        fitter.wait_for_metric("fitter_active", 1)
        with flowing(broker, topic, events, rate), running_monitor("scorer", **config) as scorer:
            fitter.wait_for(lambda: (fitter.scrape()("windows_total") or 0) > 5, "a full window")
            time.sleep(SETTLING)
            before = Work.of(scorer), Work.of(fitter)
            time.sleep(SECONDS)
            return Work.of(scorer) - before[0], Work.of(fitter) - before[1]


def main() -> None:
    events = messages(200_000)
    print("| Client | Sent a second | Scored | Scorer CPU µs an event | Counted | Fitter cores |")
    print("| --- | --- | --- | --- | --- | --- |")
    with running_broker() as broker:
        for client, rates in RATES.items():
            for rate in rates:
                scorer, fitter = measure(broker, events, client, rate)
                print(
                    f"| {client} | {rate:,} | {scorer.rate:,.0f} | {scorer.microseconds_each:.1f} "
                    f"| {fitter.rate:,.0f} | {fitter.cores:.2f} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()

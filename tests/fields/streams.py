"""Streams of Python rows, and an engine behind its decoder, as every driver has it."""

import json
import random
from types import SimpleNamespace

from monitor.checkpoint.format import Checkpoint
from monitor.config import Config
from monitor.engine.engine import Engine

WINDOW = 300
WARMUP = 3 * WINDOW
SPANS = {"window": {"size": WINDOW, "step": WINDOW}, "baseline": {"warmup": WARMUP}}


def stream(fields_of, count, incident=(), seed=0):
    """`fields_of` makes an event's own fields. 2% of events fail, and 40% in the incident."""
    rng = random.Random(seed)
    rows = []
    for i in range(count):
        bad = i in incident
        failed = rng.random() < (0.4 if bad else 0.02)
        event = SimpleNamespace(i=i, bad=bad, failed=failed, rng=rng, ms=rng.lognormvariate(3, 0.4))
        rows.append({"service": rng.choice(["cart", "search", "login"])} | fields_of(event))
    return rows


def word(rng):
    """A name that never comes back, and that nothing in its form gives away."""
    return "".join(rng.choices("ghjkmpqsvwxyz", k=7))


class Run:
    def __init__(self, saved=None, recorded=(), **sections):
        config = Config.model_validate(SPANS | sections)
        good = [config.decoder().decode_rows(recorded)]
        self.engine = Engine.restore(config, saved, good) if saved else Engine(config, good)
        self.decoder = config.decoder()
        self.decoder.watch(self.engine.fields)
        self.alerts, self.notices, self.windows, self.scores = [], [], [], []

    def feed(self, rows, batch=1_000):
        for start in range(0, len(rows), batch):
            messages = [json.dumps(row).encode() for row in rows[start : start + batch]]
            results = self.engine.feed(self.decoder.decode(messages).events)
            self.decoder.watch(self.engine.fields)
            self.alerts += results.alerts
            self.notices += results.notices + self.decoder.take_notices()
            self.windows += [step.window for step in results.steps]
            for run in results.scores:
                self.scores += (
                    [None] * run.count if run.states is None else [*run.weights[run.states]]
                )
        return self

    def checkpoint(self):
        return Checkpoint(worker={"engine": self.engine.snapshot()}).to_bytes()

    def restarted(self, **sections):
        return Run(Checkpoint.from_bytes(self.checkpoint()).worker["engine"], **sections)

    @property
    def uses(self):
        return {use.name: use for use in self.engine.fields}

    @property
    def fired(self):
        """The subgroups of the shifts."""
        shifts = (a for a in self.alerts if a.labels["alertname"] == "SubgroupShift")
        return [alert.labels["subgroup"] for alert in shifts if alert.status == "firing"]

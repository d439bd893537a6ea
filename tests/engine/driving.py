"""Engines and streams for tests."""

from datetime import datetime

import numpy as np

from benchmarks.streams import Incident
from monitor.engine.engine import Engine
from monitor.engine.settings import EngineSettings
from monitor.events.columns import Categories, Events
from monitor.events.conditions import parse_subgroup

REGIONS = {"us": 0.5, "ap": 0.25, "sa": 0.15, "eu": 0.1}
MONDAY = datetime.fromisoformat("2026-01-05T00:00:00Z").timestamp()


def make_engine(**settings):
    return Engine(EngineSettings.model_validate(settings))


def incident(factor, **subgroup):
    return Incident(parse_subgroup(subgroup), factor)


def regions(rng, size, **shares):
    """Events of one field. The named regions get these shares, and the others the rest."""
    rest = (1 - sum(shares.values())) / sum(s for name, s in REGIONS.items() if name not in shares)
    shares = {name: share * rest for name, share in REGIONS.items()} | shares
    codes = rng.choice(len(shares), size, p=list(shares.values())).astype(np.int32)
    return Events({"region": Categories(codes, tuple(shares))}, size)


def changes(steps, kind="SubgroupShift"):
    """For each alert of this kind: its step's index, its status, and its own labels."""
    common = ("alertname", "monitor", "severity")
    return [
        (i, alert.status, *(value for key, value in alert.labels.items() if key not in common))
        for i, step in enumerate(steps)
        for alert in step.alerts
        if alert.labels["alertname"] == kind
    ]

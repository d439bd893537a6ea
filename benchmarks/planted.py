"""Whether the first finding names a planted incident, and how soon the alert comes."""

from dataclasses import dataclass

import numpy as np

from benchmarks.streams import Incident, draw, jaccard, random_incident, traffic
from monitor.detection.finding import Finding
from monitor.engine.engine import Engine
from monitor.engine.settings import EngineSettings
from monitor.events.conditions import select

CASES = 300
BASELINE, WINDOW = 50_000, 10_000
MATCH = 0.8


@dataclass(frozen=True)
class Trial:
    incident: Incident
    findings: tuple[Finding, ...]
    """Those of the first window that lies wholly in the incident."""
    matched: bool
    delay: int | None
    """Events from the incident's start to its alert."""
    alerts: int


def trial(case: int) -> Trial:
    """The incident starts at a random point of a step, after one quiet window."""
    rng = np.random.default_rng(case)
    incident = random_incident(rng, conditions=1 + case % 3, surge=case % 2 == 0)
    engine = Engine(EngineSettings())
    step = int(engine.settings.window.stride.amount)
    lead_in = int(rng.integers(step))
    engine.feed(traffic(rng, BASELINE + WINDOW - lead_in))
    onset = engine.seq
    steps = engine.feed(draw(rng, lead_in + WINDOW, incident)).steps
    fired = [
        (step.window.last_seq or 0) + 1 - onset
        for step in steps
        for alert in step.alerts
        if alert.labels["alertname"] == "SubgroupShift" and alert.status == "firing"
    ]
    findings, usual = steps[-1].window.findings, traffic(rng, BASELINE)
    planted = select(incident.conditions, usual)
    matched = bool(findings) and jaccard(select(findings[0].conditions, usual), planted) >= MATCH
    return Trial(incident, findings, matched, min(fired, default=None), len(fired))


def main() -> None:
    trials = [trial(case) for case in range(CASES)]
    delays = [t.delay for t in trials if t.delay is not None]
    print(f"Planted incidents, {CASES} cases\n")
    print(f"- first finding matches: {np.mean([t.matched for t in trials]):.1%}")
    print(f"- extra findings a case: {np.mean([len(t.findings[1:]) for t in trials]):.3f}")
    print(
        f"- alerted: {len(delays)}; with more than one alert: {sum(t.alerts > 1 for t in trials)}"
    )
    print(
        "- delay in events: median {:,.0f}, 95th percentile {:,.0f}".format(
            *np.quantile(delays, [0.5, 0.95])
        )
    )


if __name__ == "__main__":
    main()

"""A daemon that a test leads through warm-up, quiet and an incident, by sending it events."""

import json
import random
import sys
from pathlib import Path

import yaml

from tests.services.processes import Program, free_port, get

MONITOR = Path(sys.executable).with_name("monitor")
WINDOW = 2_000
WARMUP = 5 * WINDOW
SETTINGS = {
    "window": {"size": WINDOW, "step": WINDOW // 2},
    "baseline": {"warmup": WARMUP},
    "subgroups": {"each": ["device"]},
}


class Requests:
    """Seeded events, of which `rare` is the region of one in twenty, or in a surge one in four."""

    def __init__(self, rare: str = "latam") -> None:
        self._regions = ["us", "eu", "apac", rare]
        self._random = random.Random(0)

    def lines(self, count: int, surge: bool = False) -> list[bytes]:
        return [json.dumps(self._event(surge)).encode() for _ in range(count)]

    def _event(self, surge: bool) -> dict[str, object]:
        rng = self._random
        return {
            "region": rng.choices(self._regions, [40, 35, 20, 32 if surge else 5])[0],
            "device": rng.choice(["web", "ios", "android"]),
            "latency_ms": round(rng.lognormvariate(4, 0.5), 1),
            "request_id": f"{rng.getrandbits(64):x}",
        }


HARM = {
    "fields": {"id": "request_id", "actor": "user"},
    "outcomes": {"errors": {"when": {"status": {"ge": 500}}}},
}


class UserRequests(Requests):
    """With a user and a status, as `HARM` expects. A surge makes the rare region fail instead."""

    def flood(self, count: int) -> list[bytes]:
        """More of the failures. One user sends half, and the rest are from the web."""
        events = [
            self._event(True) | ({"user": "bot"} if n % 2 else {"device": "web"})
            for n in range(count)
        ]
        return [json.dumps(event).encode() for event in events]

    def _event(self, surge: bool) -> dict[str, object]:
        event, rng = super()._event(False), self._random
        failing = 0.6 if surge and event["region"] == self._regions[-1] else 0.01
        status = 503 if rng.random() < failing else 200
        return event | {"user": f"u{rng.randrange(3_000)}", "status": status}


class StagedDaemon(Program):
    def __init__(self, folder: Path, config: dict) -> None:
        self.address = f"127.0.0.1:{free_port()}"
        self.url = f"http://{self.address}"
        server = config.get("server", {}) | {"listen": self.address, "url": self.url}
        path = folder / "monitor.yaml"
        path.write_text(yaml.safe_dump(config | SETTINGS | {"server": server}))
        super().__init__([MONITOR, "run", path], folder / "monitor.log")

    def start(self) -> None:
        super().start()
        self.wait_for(lambda: get(f"{self.url}/readyz")[0] == 200, "the daemon to be ready")

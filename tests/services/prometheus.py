"""Real Prometheus and Alertmanager servers, each on a free loopback port."""

import json
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

import yaml

from tests.services.processes import Program, free_port, get, installed


class _Server(Program):
    def __init__(self, program: str, folder: Path, config: dict[str, Any], *flags: str) -> None:
        self.address = f"127.0.0.1:{free_port()}"
        self.url = f"http://{self.address}"
        (folder / "config.yaml").write_text(yaml.safe_dump(config))
        options = [f"--config.file={folder}/config.yaml", f"--web.listen-address={self.address}"]
        super().__init__([program, *options, *flags], folder / "log")

    def start(self) -> None:
        super().start()
        self.wait_for(lambda: get(f"{self.url}/-/ready")[0] == 200, "the server to be ready")

    def api(self, path: str, **parameters: object) -> Any:
        status, body = get(f"{self.url}/api/{path}?{urlencode(parameters)}")
        assert status == 200, body
        return json.loads(body)


class Prometheus(_Server):
    def __init__(self, folder: Path, config: dict[str, Any]) -> None:
        flags = [f"--storage.tsdb.path={folder}/data", "--rules.alert.resend-delay=1s"]
        super().__init__(installed("prometheus"), folder, config, *flags)

    def query(self, expression: str) -> list[dict[str, Any]]:
        """The series of an instant query, each with `metric` and `value`."""
        return self.api("v1/query", query=expression)["data"]["result"]


class Alertmanager(_Server):
    def __init__(self, folder: Path, config: dict[str, Any]) -> None:
        program = installed("prometheus-alertmanager", "alertmanager")
        # Without an empty address it would gossip on every interface.
        flags = [f"--storage.path={folder}/data", "--cluster.listen-address="]
        super().__init__(program, folder, config, *flags)

    def alerts(self) -> list[dict[str, Any]]:
        """The alerts that have not resolved."""
        return self.api("v2/alerts")


def forwarding_to(url: str) -> dict[str, Any]:
    """An Alertmanager config that passes each alert, and its resolution, to a webhook at once."""
    return {
        "route": {
            "receiver": "test",
            "group_by": ["..."],
            "group_wait": "0s",
            "group_interval": "1s",
        },
        "receivers": [{"name": "test", "webhook_configs": [{"url": url, "send_resolved": True}]}],
    }

"""What the tests of the outputs and of the daemon share."""

import json
import threading
import time
import urllib.error
import urllib.request
from dataclasses import dataclass
from email.message import Message
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer

from prometheus_client.parser import text_string_to_metric_families

from monitor.engine.records import Alert

PATIENCE = 60
HOSTILE = "<b>\"x\" & 'y'</b>\\\n\r\x1b[2J\u202e <!channel> @here [a](http://b)"
"""A category with markup, quotes, line breaks, escape codes and mentions."""

_direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def wait_for(condition, timeout=PATIENCE):
    """The first true value of `condition`."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.005)
    return value


@dataclass
class Answer:
    status: int
    text: str
    headers: Message


def get(url, method="GET", body=None, **headers):
    request = urllib.request.Request(url, body, headers, method=method)
    try:
        response = _direct.open(request, timeout=PATIENCE)
    except urllib.error.HTTPError as error:
        response = error
    with response:
        return Answer(response.status, response.read().decode(), response.headers)


class Scrape:
    """Metrics as Prometheus would read them."""

    def __init__(self, exposition):
        self.text = exposition if isinstance(exposition, str) else exposition.decode()
        families = text_string_to_metric_families(self.text)
        self.samples = [sample for family in families for sample in family.samples]

    def all(self, name, **labels):
        return [
            sample
            for sample in self.samples
            if sample.name == f"monitor_{name}" and labels.items() <= sample.labels.items()
        ]

    def __call__(self, name, **labels):
        """The value of the one series that matches, or None."""
        matches = self.all(name, **labels)
        assert len(matches) <= 1
        return matches[0].value if matches else None


def make_alert(subgroup="region=eu", status="firing", name="SubgroupShift", start=1e9, end=None):
    own = {
        "SubgroupShift": {"subgroup": subgroup, "direction": "surge"},
        "SandwichViolation": {"subgroup": subgroup, "side": "lower", "severity": "info"},
        "VolumeShift": {"direction": "drop"},
        "StreamSilent": {},
        "OutcomeShift": {"subgroup": subgroup, "outcome": "errors"},
        "HeavyActor": {"subgroup": subgroup},
    }
    labels = {"alertname": name, "monitor": "default", "severity": "warning", **own[name]}
    return Alert(status, labels, {"summary": f"{subgroup} is 5 times as common."}, start, end)


@dataclass
class Call:
    path: str
    headers: Message
    body: bytes
    status: int | None

    @property
    def json(self):
        return json.loads(self.body)


class HookServer(ThreadingTCPServer):
    """Records what is posted to it. It answers with `status`, or hangs while that is None.

    Its port is reserved from the start, but refuses connections until it is up.
    """

    daemon_threads = True

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _HookHandler, bind_and_activate=False)
        self.server_bind()
        self.url = f"http://127.0.0.1:{self.server_address[1]}"
        self.status = 200
        self.headers = {}
        self.body = b""
        self.calls = []
        self.closed = threading.Event()
        self._thread = threading.Thread(target=self.serve_forever, args=[0.01])

    def up(self):
        self.server_activate()
        self._thread.start()
        return self

    @property
    def accepted(self):
        return [call for call in self.calls if call.status == 200]

    @property
    def alerts(self):
        """Those in the webhook calls that it accepted."""
        return [alert for call in self.accepted for alert in call.json["alerts"]]

    def server_close(self):
        self.closed.set()
        if self._thread.is_alive():
            self.shutdown()
        super().server_close()

    def handle_error(self, request, client_address):
        """A daemon that is killed hangs up at any moment."""


class _HookHandler(BaseHTTPRequestHandler):
    def do_POST(self):
        length, status = int(self.headers["Content-Length"]), self.server.status
        if len(body := self.rfile.read(length)) < length:
            return
        self.server.calls.append(Call(self.path, self.headers, body, status))
        if status is None:
            self.server.closed.wait()
            return
        self.send_response(status)
        for name, value in self.server.headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(self.server.body)

    def log_message(self, *_):
        pass

import base64
import json
import socket
from contextlib import ExitStack, closing

import pytest

from monitor.engine.settings import EngineSettings
from monitor.errors import UserError
from monitor.outputs.metrics import Metrics
from monitor.web import health
from monitor.web.board import Board
from monitor.web.routes import Routes
from monitor.web.server import Server
from monitor.web.settings import ServerSettings
from tests.outputs.support import Scrape, get

PRIVATE = ["/", "/api/status"]


@pytest.fixture
def serve():
    def start(**options):
        settings = ServerSettings(**{"listen": "127.0.0.1:0", "token": None} | options)
        routes = Routes(settings, Metrics("default"), health.Health(), Board(EngineSettings()))
        return stack.enter_context(closing(Server(settings, routes)))

    with ExitStack() as stack:
        yield start


def basic(pair):
    return "Basic " + base64.b64encode(pair.encode()).decode()


def test_each_route_answers_in_its_own_format(serve):
    url = serve().url
    page = get(f"{url}/?from=alert")

    assert page.headers.get_content_type() == "text/html"
    assert "default-src" in page.headers["Content-Security-Policy"]
    assert json.loads(get(f"{url}/api/status").text)["alerts"] == []
    assert Scrape(get(f"{url}/metrics").text)("events_total") == 0
    assert (get(f"{url}/healthz", "HEAD").status, get(f"{url}/other").status) == (200, 404)
    assert get(f"{url}/", "POST").status == 405


def test_the_token_protects_the_page_and_the_api_only(serve):
    server = serve(token="sésame")
    server.routes.health.problem = None

    for path in PRIVATE:
        assert get(server.url + path).headers["WWW-Authenticate"].startswith("Basic")
        for wrong in ["", "Bearer", "Bearer sesame", "Basic !é", basic("sésame:"), "sésame"]:
            assert get(server.url + path, Authorization=wrong).status == 401
        for right in ["Bearer sésame".encode(), basic("anyone:sésame"), basic(":sésame")]:
            assert get(server.url + path, Authorization=right).status == 200
    assert {get(server.url + path).status for path in ["/metrics", "/healthz", "/readyz"]} == {200}


@pytest.mark.parametrize(
    ("host", "status"),
    [("localhost:1", 200), ("[::1]", 200), ("ours.test", 200), ("other.test", 403), ("[", 403)],
)
def test_an_open_page_on_loopback_answers_only_to_its_own_names(serve, host, status):
    url = serve(url="https://ours.test/monitor").url

    assert {get(url + path, Host=host).status for path in PRIVATE} == {status}
    assert get(f"{url}/metrics", Host=host).status == 200


def test_an_unreachable_source_is_unready_but_healthy(serve):
    server = serve()
    server.routes.health.beat()
    server.routes.health.problem = "The broker cannot be reached."
    answer = get(f"{server.url}/readyz")

    assert (answer.status, answer.text) == (503, "The broker cannot be reached.\n")
    assert get(f"{server.url}/healthz").status == 200


def test_a_slow_start_is_not_taken_for_a_stuck_loop(serve, monkeypatch):
    monkeypatch.setattr(health, "STUCK_AFTER", 0)
    url = serve().url

    assert (get(f"{url}/healthz").status, get(f"{url}/readyz").status) == (200, 503)


def test_a_client_that_says_nothing_holds_up_no_other(serve):
    server = serve()
    with socket.create_connection(server.server_address):
        assert get(f"{server.url}/healthz").status == 200


def test_a_port_in_use_is_explained(serve):
    address = serve().url.removeprefix("http://")

    with pytest.raises(UserError, match=f"{address} is in use.*listen"):
        serve(listen=address)

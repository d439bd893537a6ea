"""What the server answers at each path."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from email.message import Message
from http import HTTPStatus

from monitor.outputs.metrics import Metrics
from monitor.outputs.records import json_lines
from monitor.outputs.text import printable
from monitor.web.access import has_token, knows_host
from monitor.web.board import Board
from monitor.web.health import Health
from monitor.web.pages import CONTENT_SECURITY_POLICY, status_page
from monitor.web.settings import ServerSettings

METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"


@dataclass(frozen=True)
class Response:
    status: HTTPStatus
    content_type: str
    body: bytes
    headers: Mapping[str, str] = field(default_factory=dict)

    @staticmethod
    def text(status: HTTPStatus, line: str, headers: Mapping[str, str] | None = None) -> Response:
        body = f"{printable(line)}\n".encode()
        return Response(status, "text/plain; charset=utf-8", body, headers or {})


@dataclass
class Routes:
    settings: ServerSettings
    metrics: Metrics
    health: Health
    board: Board | None = None
    """None until there is an engine, which in a scorer or a standby there is not."""

    def answer(self, path: str, headers: Message) -> Response:
        match path:
            case "/metrics":
                return Response(HTTPStatus.OK, METRICS_TYPE, self.metrics.exposition())
            case "/healthz":
                return _verdict(self.health.stuck())
            case "/readyz":
                return _verdict(self.health.unready())
            case "/" | "/api/status":
                return self._refusal(headers) or self._status(as_page=path == "/")
        return Response.text(
            HTTPStatus.NOT_FOUND, "Try /, /api/status, /metrics, /healthz or /readyz."
        )

    def _refusal(self, headers: Message) -> Response | None:
        if not has_token(self.settings, str(headers.get("Authorization", ""))):
            return Response.text(
                HTTPStatus.UNAUTHORIZED,
                "Give the token as a bearer token, or as the password with any user name.",
                {"WWW-Authenticate": 'Basic realm="monitor", charset="UTF-8"'},
            )
        if not knows_host(self.settings, str(headers.get("Host", ""))):
            return Response.text(
                HTTPStatus.FORBIDDEN, "To use this host name, set server.url or a token."
            )
        return None

    def _status(self, as_page: bool) -> Response:
        if (board := self.board) is None:
            reason = self.health.problem or "Only the active fitter has a status page."
            return Response.text(HTTPStatus.SERVICE_UNAVAILABLE, reason)
        problem = self.health.unready() or self.health.rejecting
        if not as_page:
            return Response(HTTPStatus.OK, "application/json", json_lines([board.status(problem)]))
        return Response(
            HTTPStatus.OK,
            "text/html; charset=utf-8",
            status_page(board, problem).encode(errors="backslashreplace"),
            {"Content-Security-Policy": CONTENT_SECURITY_POLICY},
        )


def _verdict(problem: str | None) -> Response:
    status = HTTPStatus.SERVICE_UNAVAILABLE if problem else HTTPStatus.OK
    return Response.text(status, problem or "ok")

"""One HTTP call to a hook. Any part of its URL or its answer may be secret, so none is quoted."""

import base64
import ssl
import urllib.request
from collections.abc import Mapping
from http import HTTPStatus
from http.client import HTTPException, responses
from typing import Any
from urllib.error import HTTPError, URLError
from urllib.parse import unquote_to_bytes, urlsplit

from monitor.hooks.settings import HookSettings

_REFUSALS = (
    HTTPStatus.BAD_REQUEST,
    HTTPStatus.REQUEST_ENTITY_TOO_LARGE,
    HTTPStatus.UNPROCESSABLE_ENTITY,
)


class CallFailed(Exception):
    def __init__(self, reason: str, status: int | None = None, retry_after: float = 0) -> None:
        super().__init__(reason)
        self.status = status
        self.retry_after = retry_after

    @property
    def refused(self) -> bool:
        """Whether the fault lies in this message, so that sending it again cannot help."""
        return self.status in _REFUSALS


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """Following one would turn the POST into a GET, and lose the alert without a word."""

    def redirect_request(self, *_: Any, **__: Any) -> None:
        return None


def call(
    hook: HookSettings,
    body: bytes | None,
    headers: Mapping[str, str] | None = None,
    path: str = "",
) -> None:
    """POST the body, or without one only knock. `path` is added unless the URL ends in it."""
    try:
        request = _request(hook, body, headers or {}, path)
        urllib.request.build_opener(_NoRedirects).open(request, timeout=hook.timeout.amount).close()
    except HTTPError as error:
        with error:
            raise _from_answer(error) from None
    except (OSError, HTTPException, ValueError) as error:
        cause = error.reason if isinstance(error, URLError) else error
        raise CallFailed(_describe(cause, hook)) from None


def _request(
    hook: HookSettings, body: bytes | None, headers: Mapping[str, str], path: str
) -> urllib.request.Request:
    url = urlsplit(hook.url.get_secret_value())
    login, _, address = url.netloc.rpartition("@")
    url = url._replace(netloc=address)
    if path:
        url = url._replace(path=url.path.rstrip("/").removesuffix(path) + path)
    headers = {"Content-Type": "application/json", "User-Agent": "multical-monitor", **headers}
    if hook.token:
        headers["Authorization"] = f"Bearer {hook.token.get_secret_value()}"
    elif login:
        pair = unquote_to_bytes(login if ":" in login else f"{login}:")
        headers["Authorization"] = f"Basic {base64.b64encode(pair).decode()}"
    method = "OPTIONS" if body is None else "POST"
    return urllib.request.Request(url.geturl(), body, headers, method=method)


def _from_answer(error: HTTPError) -> CallFailed:
    reason = f"it answered {error.code} {responses.get(error.code, '')}".rstrip()
    if error.code < HTTPStatus.BAD_REQUEST:
        reason += "; set url to where it redirects"
    wait = str(error.headers.get("Retry-After", "")).strip()
    return CallFailed(reason, error.code, float(wait) if wait.isdecimal() else 0)


def _describe(cause: object, hook: HookSettings) -> str:
    if isinstance(cause, TimeoutError):
        return f"no answer within {hook.timeout}"
    if isinstance(cause, ssl.SSLCertVerificationError):
        return "its TLS certificate is not trusted; for a private authority, set SSL_CERT_FILE"
    if isinstance(cause, ssl.SSLError):
        return f"TLS failed ({cause.reason})"
    if isinstance(cause, OSError) and cause.strerror:
        return cause.strerror.lower()
    return f"the call broke off ({type(cause).__name__})"

"""The settings for what leaves the daemon: hooks, records, the server, checkpoints and the log."""

import os
import re
from pathlib import Path
from typing import Annotated, Literal, Self, TypeAlias
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, SecretStr, model_validator

from monitor.outputs.hooks.signing import signing_key
from monitor.settings import DurationSetting, Section, Span

AlertName: TypeAlias = Literal["SubgroupShift", "SandwichViolation", "VolumeShift", "StreamSilent"]
Severity: TypeAlias = Literal["warning", "info"]

TOKEN_VARIABLE = "MONITOR_TOKEN"
LOOPBACK = "127.0.0.1"
_VISIBLE_ASCII = re.compile(r"[!-~]+")


def split_address(listen: str) -> tuple[str, int]:
    """The host and the port. A port alone means loopback.

    >>> split_address("9464"), split_address("[::1]:80")
    (('127.0.0.1', 9464), ('::1', 80))
    """
    match = re.fullmatch(r"(?:\[([\w:.%]+)\]:|([\w.-]+):)?([0-9]{1,5})", listen)
    if not match or int(match[3]) >= 2**16:
        raise ValueError("write host:port, as in 127.0.0.1:9464, or 0.0.0.0:9464 for every network")
    return match[1] or match[2] or LOOPBACK, int(match[3])


def _valid_address(listen: str) -> str:
    split_address(listen)
    return listen


def _valid_url(url: str) -> str:
    """No message here quotes the URL, which may hold a secret."""
    try:
        parts = urlsplit(url)
        valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        valid = False
    if not valid:
        raise ValueError("write a whole URL, as in https://example.org:8443/path")
    if not _VISIBLE_ASCII.fullmatch(url):
        raise ValueError("percent-encode the spaces and non-ASCII letters in the URL")
    return url


def _trimmed(secret: SecretStr) -> SecretStr:
    """A secret that came from a file often ends in a newline."""
    text = secret.get_secret_value().strip()
    if not text:
        raise ValueError("it is empty; give it a value, or remove the key")
    return SecretStr(text)


def _valid_secret_url(url: SecretStr) -> SecretStr:
    _valid_url(url.get_secret_value())
    return url


def _fits_a_header(token: SecretStr) -> SecretStr:
    if not _VISIBLE_ASCII.fullmatch(token.get_secret_value()):
        raise ValueError("use only ASCII letters, digits and punctuation, with no spaces")
    return token


def _token_from_environment() -> SecretStr | None:
    token = os.environ.get(TOKEN_VARIABLE, "").strip()
    return SecretStr(token) if token else None


Secret = Annotated[SecretStr, AfterValidator(_trimmed)]


class HookSettings(Section):
    """One receiver of alerts."""

    type: Literal["webhook", "alertmanager", "slack"]
    """What the receiver expects."""
    url: Annotated[Secret, AfterValidator(_valid_secret_url)]
    """Where to post. `user:password@` in it becomes basic authentication."""
    secret: Secret | None = None
    """Signs a webhook's calls, as Standard Webhooks describes."""
    token: Annotated[Secret, AfterValidator(_fits_a_header)] | None = None
    """Sent as `Authorization: Bearer`."""
    alerts: tuple[AlertName, ...] = ()
    """Send only the alerts with these names."""
    severity: Severity | None = None
    """Send only alerts at least this severe. By default all, but for Slack `warning`."""
    timeout: DurationSetting = Span(10, timed=True)
    """How long to wait for an answer before trying again."""

    @model_validator(mode="after")
    def _can_sign(self) -> Self:
        if self.secret:
            if self.type != "webhook":
                raise ValueError("only a webhook is signed; remove secret, or use token")
            signing_key(self.secret.get_secret_value())
        return self


class AlertSettings(Section):
    """Who is told when an alert fires or resolves."""

    hooks: tuple[HookSettings, ...] = ()
    """The receivers. Each has its own queue, so that a dead one holds up no other."""


class Destination(Section):
    """A file or a Kafka topic that takes one kind of record."""

    path: Path | None = None
    """A JSON Lines file to append to."""
    topic: str | None = Field(default=None, min_length=1)
    """A topic on the source's Kafka cluster."""

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if (self.path is None) == (self.topic is None):
            raise ValueError("give either path or topic, as in {path: out.jsonl}")
        return self


class ScoreDestination(Destination):
    """A file or a Kafka topic that takes scores."""

    min_score: float | None = Field(default=None, ge=0)
    """Keep only scores at least this high."""


class OutputSettings(Section):
    """Which records to keep, and where."""

    scores: ScoreDestination | None = None
    """One record for each accepted event."""
    alerts: Destination | None = None
    """One record when an alert fires, and one when it resolves."""
    rejected: Destination | None = None
    """One record for each rejected event, with the reason."""

    def destinations(self) -> dict[str, Destination]:
        """Those that are set, by key."""
        return {key: destination for key, destination in self if destination}


class ServerSettings(Section):
    """The status page, the metrics and the health checks."""

    listen: Annotated[str, AfterValidator(_valid_address)] = f"{LOOPBACK}:9464"
    """The host and port to serve on. Port 0 takes a free one."""
    token: Secret | None = Field(default_factory=_token_from_environment)
    """Protects the status page and its API. By default the variable MONITOR_TOKEN."""
    url: Annotated[str, AfterValidator(_valid_url)] | None = None
    """Where people reach the status page, for the link in alerts. By default from `listen`."""
    examples: bool = True
    """Whether the status page shows example events."""

    @model_validator(mode="after")
    def _link_is_public(self) -> Self:
        if self.url and "@" in urlsplit(self.url).netloc:
            raise ValueError("url goes out in every alert; take the user and password out of it")
        return self


class StateSettings(Section):
    """What survives a restart."""

    dir: Path | None = None
    """The folder for checkpoints. Without it, every start begins a new warm-up."""
    interval: DurationSetting = Span(30, timed=True)
    """How often to flush the outputs, write a checkpoint and commit offsets."""


class LogSettings(Section):
    """The daemon's own messages."""

    format: Literal["text", "json"] = "text"
    """Sentences, or one JSON object a line."""
    level: Literal["debug", "info", "warning", "error"] = "info"
    """The least severe message to show."""

"""The `alerts` section of the settings."""

from typing import Annotated, Literal, Self, TypeAlias

from pydantic import AfterValidator, SecretStr, model_validator

from monitor.engine.records import AlertName
from monitor.hooks.signing import signing_key
from monitor.settings import VISIBLE_ASCII, DurationSetting, Secret, Section, Span, valid_url

Severity: TypeAlias = Literal["warning", "info"]


def _valid_secret_url(url: SecretStr) -> SecretStr:
    valid_url(url.get_secret_value())
    return url


def _fits_a_header(token: SecretStr) -> SecretStr:
    if not VISIBLE_ASCII.fullmatch(token.get_secret_value()):
        raise ValueError("use only ASCII letters, digits and punctuation, with no spaces")
    return token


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

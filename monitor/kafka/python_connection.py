"""Connect with kafka-python, and read its errors."""

import time
from collections import defaultdict, deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from kafka import errors
from kafka.net import sasl
from kafka.net.compat import KafkaNetClient

from monitor.kafka import client, diagnosis
from monitor.kafka.client import milliseconds
from monitor.kafka.settings import KafkaSourceSettings

TIMEOUT_MS = milliseconds(client.CALL_TIMEOUT)
_LOGIN_ERRORS = (errors.SaslAuthenticationFailedError, errors.UnsupportedSaslMechanismError)
_failed_logins: dict[str, deque[float]] = defaultdict(lambda: deque(maxlen=2))
"""For each username, when the last two logins began that no success has followed."""


def _watch_logins(name: str) -> None:
    """The library retries a refused login until it times out, and may never read the refusal."""

    class Watched(sasl.get_sasl_mechanism(name)):  # type: ignore[misc]
        def __init__(self, **config: Any) -> None:
            super().__init__(**config)
            self._attempts = _failed_logins[config["sasl_plain_username"]]
            self._attempts.append(time.monotonic())

        def is_authenticated(self) -> bool:
            if accepted := bool(super().is_authenticated()):
                self._attempts.clear()
            return accepted

    sasl.register_sasl_mechanism(name, Watched, overwrite=True)


for _name in ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"):
    _watch_logins(_name)


def _login_refused(settings: KafkaSourceSettings, since: float) -> bool:
    """One unfinished login may only be slow, but a second means that the first was turned away."""
    attempts = list(_failed_logins[settings.sasl.username]) if settings.sasl else []
    return len(attempts) > 1 and attempts[0] >= since


def connect(kind: Any, settings: KafkaSourceSettings, **config: Any) -> Any:
    """A consumer, producer or admin client.

    One that fails to connect leaves its thread and sockets open, so they are closed here.
    """
    with translated_errors(settings), ExitStack() as on_failure:

        def network(**options: Any) -> Any:
            made = KafkaNetClient(**options)
            on_failure.callback(made.close)
            return made

        connected = kind(**_connection_config(settings), **config, kafka_client=network)
        on_failure.pop_all()
    return connected


def _connection_config(settings: KafkaSourceSettings) -> dict[str, Any]:
    config = {
        "bootstrap_servers": list(settings.bootstrap_servers),
        "bootstrap_timeout_ms": TIMEOUT_MS,
        "client_id": client.client_id(),
        "metadata_max_age_ms": milliseconds(client.METADATA_AGE),
        "reconnect_backoff_max_ms": milliseconds(client.LONGEST_BACKOFF),
        "security_protocol": settings.protocol,
        "ssl_context": diagnosis.tls_context(settings.tls) if settings.tls else None,
    }
    if login := settings.sasl:
        config["sasl_mechanism"] = login.mechanism
        config["sasl_plain_username"] = login.username
        config["sasl_plain_password"] = login.password.get_secret_value()
    return config


@contextmanager
def translated_errors(settings: KafkaSourceSettings) -> Iterator[None]:
    began = time.monotonic()
    try:
        yield
    except errors.OffsetOutOfRangeError as error:
        raise client.OutOfRange(next(iter(error.args[0]))) from None
    except _LOGIN_ERRORS:
        raise diagnosis.login_refused(settings) from None
    except errors.AuthorizationError as error:
        raise diagnosis.access_refused(error) from None
    except (errors.KafkaTimeoutError, errors.RetriableError):
        fault = diagnosis.why_unreachable(settings)
        if isinstance(fault, client.Unreachable) and _login_refused(settings, began):
            fault = diagnosis.login_refused(settings)
        raise fault from None
    except errors.KafkaError as error:
        raise client.KafkaFault(f"Kafka reported {error}.") from None

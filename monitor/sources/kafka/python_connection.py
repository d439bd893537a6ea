"""Connect with kafka-python, and read its errors."""

import logging
import math
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from kafka import errors
from kafka.net.compat import KafkaNetClient
from kafka.net.connection import KafkaConnection

from monitor.sources.kafka import client, diagnosis
from monitor.sources.kafka.client import milliseconds
from monitor.sources.kafka.settings import KafkaSourceSettings

TIMEOUT_MS = milliseconds(client.CALL_TIMEOUT)
_LOGIN_ERRORS = (errors.SaslAuthenticationFailedError, errors.UnsupportedSaslMechanismError)


class _LoginWatch(logging.Handler):
    """Takes the library's log, which has an error for every retry, in place of the user's.

    A refused login shows nowhere else: the library logs it, retries, and raises a timeout.
    """

    def __init__(self) -> None:
        super().__init__(logging.ERROR)
        self._refused_at: dict[str, float] = {}

    def emit(self, record: logging.LogRecord) -> None:
        match record.args:
            case (KafkaConnection() as connection, error) if isinstance(error, _LOGIN_ERRORS):
                self._refused_at[connection.config["sasl_plain_username"]] = time.monotonic()

    def refused(self, settings: KafkaSourceSettings, since: float) -> bool:
        sasl = settings.sasl
        return sasl is not None and self._refused_at.get(sasl.username, -math.inf) >= since


_logins = _LoginWatch()
logging.getLogger("kafka").addHandler(_logins)
logging.getLogger("kafka").propagate = False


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
    if sasl := settings.sasl:
        config["sasl_mechanism"] = sasl.mechanism
        config["sasl_plain_username"] = sasl.username
        config["sasl_plain_password"] = sasl.password.get_secret_value()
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
        if isinstance(fault, client.Unreachable) and _logins.refused(settings, began):
            fault = diagnosis.login_refused(settings)
        raise fault from None
    except errors.KafkaError as error:
        raise client.KafkaFault(f"Kafka reported {error}.") from None

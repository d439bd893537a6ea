"""Connect with kafka-python, and read its errors."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from kafka import errors
from kafka.net.compat import KafkaNetClient

from monitor.sources.kafka import client, diagnosis
from monitor.sources.kafka.client import milliseconds
from monitor.sources.kafka.settings import KafkaSourceSettings

# It logs every retry as an error. The source reports an outage once, with its cause.
logging.getLogger("kafka").setLevel(logging.CRITICAL)

TIMEOUT_MS = milliseconds(client.CALL_TIMEOUT)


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
        "metrics_enabled": False,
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
    try:
        yield
    except errors.OffsetOutOfRangeError as error:
        raise client.OutOfRange(next(iter(error.args[0]))) from None
    except errors.SaslAuthenticationFailedError:
        raise diagnosis.login_refused(settings) from None
    except errors.AuthorizationError as error:
        raise diagnosis.access_refused(error) from None
    except (errors.KafkaTimeoutError, errors.RetriableError):
        raise diagnosis.why_unreachable(settings) from None
    except errors.KafkaError as error:
        raise client.KafkaFault(f"Kafka reported {error}.") from None

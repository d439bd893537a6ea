"""Connect with kafka-python, and read its errors."""

import json
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import kafka
from kafka import errors

from monitor.errors import UserError
from monitor.events.names import suggestion
from monitor.kafka import client, diagnosis
from monitor.kafka.client import milliseconds
from monitor.kafka.kafka_python import internals
from monitor.kafka.oauth import Tokens
from monitor.kafka.settings import KafkaSourceSettings

TIMEOUT_MS = milliseconds(client.CALL_TIMEOUT)
_LOGIN_ERRORS = (errors.SaslAuthenticationFailedError, errors.UnsupportedSaslMechanismError)
_KINDS = (kafka.KafkaConsumer, kafka.KafkaProducer, kafka.KafkaAdminClient)
_NUMERIC = ("_ms", "_bytes", "_size")
"""How the names of numeric properties end, as some have no default to go by."""


def connect(kind: Any, settings: KafkaSourceSettings, **config: Any) -> Any:
    """A consumer, producer or admin client."""
    internals.watch_logins()
    config = _connection_config(settings) | config | _properties(kind, settings)
    with translated_errors(settings), ExitStack() as on_failure:
        try:
            connected = kind(**config, **internals.closing_config(kind, on_failure.callback))
        except (errors.KafkaConfigurationError, ValueError, TypeError, AssertionError) as error:
            if settings.properties:
                raise diagnosis.bad_properties(settings, error) from None
            raise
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
        if login.mechanism == "OAUTHBEARER":
            config["sasl_oauth_token_provider"] = _token_provider(Tokens.of(login))
        else:
            config["sasl_plain_username"] = login.username
            config["sasl_plain_password"] = login.password and login.password.get_secret_value()
    return config


def _token_provider(tokens: Tokens) -> object:
    from kafka.net.sasl.oauth import AbstractTokenProvider

    class Provider(AbstractTokenProvider):  # type: ignore[misc]
        def token(self) -> str:
            return tokens.current().text

        def extensions(self) -> dict[str, str]:
            return tokens.extensions

    tokens.current()  # so that a fault is raised here, and not on the library's thread
    return Provider()


def _properties(kind: Any, settings: KafkaSourceSettings) -> dict[str, Any]:
    """Those that this kind of client takes. Dots stand for the library's underscores."""
    known = {name for each in _KINDS for name in each.DEFAULT_CONFIG}
    config = {}
    for written, value in settings.properties.items():
        if (name := written.replace(".", "_")) not in known:
            hint = suggestion(written, (each.replace("_", ".") for each in known))
            raise UserError(
                f"source.properties: kafka-python has no property {written}"
                f"{hint or '; remove it, or set source.client to confluent'}"
            )
        if name in kind.DEFAULT_CONFIG:
            config[name] = _typed(written, value.get_secret_value(), kind.DEFAULT_CONFIG[name])
    return config


def _typed(name: str, text: str, default: object) -> object:
    if not isinstance(default, int | float) and not name.replace(".", "_").endswith(_NUMERIC):
        return text
    with suppress(ValueError):
        value = json.loads(text.lower())
        if isinstance(value, int | float) and isinstance(value, bool) == isinstance(default, bool):
            return value
    wanted = "true or false" if isinstance(default, bool) else "a number"
    raise UserError(f"source.properties: {name} takes {wanted}")


@contextmanager
def translated_errors(settings: KafkaSourceSettings) -> Iterator[None]:
    began = time.monotonic()
    try:
        yield
    except (client.KafkaFault, UserError):
        raise
    except errors.OffsetOutOfRangeError as error:
        raise client.OutOfRange(next(iter(error.args[0]))) from None
    except _LOGIN_ERRORS:
        raise diagnosis.login_refused(settings) from None
    except errors.AuthorizationError as error:
        raise diagnosis.access_refused(error) from None
    except (errors.KafkaTimeoutError, errors.RetriableError):
        fault, login = diagnosis.why_unreachable(settings), settings.sasl
        refused = login and internals.login_was_refused(login.username, began)
        if refused and isinstance(fault, client.Unreachable):
            fault = diagnosis.login_refused(settings)
        raise fault from None
    except errors.KafkaError as error:
        raise diagnosis.reported(settings, error) from None
    except Exception as error:
        raise diagnosis.client_failed(settings, error) from None

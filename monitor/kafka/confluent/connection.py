"""Connect with confluent-kafka, and read its errors."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from confluent_kafka import KafkaError, KafkaException

from monitor.errors import UserError
from monitor.kafka import client, diagnosis
from monitor.kafka.client import milliseconds
from monitor.kafka.oauth import Tokens
from monitor.kafka.settings import KafkaSourceSettings

T = TypeVar("T")

NO_ACCESS = {KafkaError.TOPIC_AUTHORIZATION_FAILED, KafkaError.GROUP_AUTHORIZATION_FAILED}
NO_TOPIC = {KafkaError.UNKNOWN_TOPIC_OR_PART, KafkaError._UNKNOWN_PARTITION}
NO_ANSWER = NO_TOPIC | {
    KafkaError._TIMED_OUT,
    KafkaError._TIMED_OUT_QUEUE,
    KafkaError._TRANSPORT,
    KafkaError._ALL_BROKERS_DOWN,
    KafkaError._WAIT_COORD,
    KafkaError.COORDINATOR_LOAD_IN_PROGRESS,
    KafkaError.COORDINATOR_NOT_AVAILABLE,
    KafkaError.LEADER_NOT_AVAILABLE,
    KafkaError.NOT_CONTROLLER,
    KafkaError.NOT_COORDINATOR,
    KafkaError.NOT_LEADER_FOR_PARTITION,
    KafkaError.REQUEST_TIMED_OUT,
}


class Connection:
    """Makes one client, and knows what it reported on the side."""

    def __init__(self, settings: KafkaSourceSettings) -> None:
        self._settings = settings
        self._login_failed = False

    def open(self, kind: Callable[[dict[str, Any]], T], config: dict[str, Any]) -> T:
        """A consumer, producer or admin client."""
        settings = self._settings
        properties = {name: each.get_secret_value() for name, each in settings.properties.items()}
        config = self._config() | config | properties
        with self.translated_errors():
            try:
                return kind(config)
            except (KafkaException, TypeError, ValueError) as error:
                if not properties:
                    raise
                detail = error.args[0].str() if isinstance(error, KafkaException) else error
                raise diagnosis.bad_properties(settings, detail) from None

    @contextmanager
    def translated_errors(self, poll: Callable[[], object] = lambda: None) -> Iterator[None]:
        """`poll` has the client run its callbacks, which is how a refused login shows."""
        try:
            yield
        except (client.KafkaFault, UserError):
            raise
        except KafkaException as exception:
            error = exception.args[0]
            if error.code() in NO_ACCESS:
                raise diagnosis.access_refused(error.str()) from None
            if error.code() not in NO_ANSWER:
                raise diagnosis.reported(self._settings, error.str()) from None
            with suppress(KafkaException):
                poll()
            if self._login_failed:
                self._login_failed = False
                raise diagnosis.login_refused(self._settings) from None
            raise diagnosis.why_unreachable(self._settings) from None
        except Exception as error:
            raise diagnosis.client_failed(self._settings, error) from None

    def _config(self) -> dict[str, Any]:
        settings = self._settings
        config: dict[str, Any] = {
            "bootstrap.servers": ",".join(settings.bootstrap_servers),
            "client.id": client.client_id(),
            "allow.auto.create.topics": False,
            "error_cb": self._note_error,
            "log_level": 0,  # it would write to stderr, past the log's format
            "reconnect.backoff.max.ms": milliseconds(client.LONGEST_BACKOFF),
            "security.protocol": settings.protocol,
            "socket.nagle.disable": True,
            "topic.metadata.refresh.interval.ms": milliseconds(client.METADATA_AGE),
        }
        if tls := settings.tls:
            diagnosis.tls_context(tls)  # for its clearer errors
            config["ssl.ca.location"] = tls.ca_file
            config["ssl.certificate.location"] = tls.cert_file
            config["ssl.key.location"] = tls.key_file
            config["ssl.key.password"] = tls.key_password and tls.key_password.get_secret_value()
        if sasl := settings.sasl:
            config["sasl.mechanism"] = sasl.mechanism
            if sasl.mechanism == "OAUTHBEARER":
                config["oauth_cb"] = _token_callback(Tokens.of(sasl))
            else:
                config["sasl.username"] = sasl.username
                config["sasl.password"] = sasl.password and sasl.password.get_secret_value()
        return {key: value for key, value in config.items() if value is not None}

    def _note_error(self, error: KafkaError) -> None:
        self._login_failed |= error.code() == KafkaError._AUTHENTICATION


def _token_callback(tokens: Tokens) -> Callable[[object], tuple[str, float, str, dict[str, str]]]:
    def renewed(_: object) -> tuple[str, float, str, dict[str, str]]:
        token = tokens.current()
        return token.text, token.good_until, "monitor", tokens.extensions

    tokens.current()  # so that a fault is raised here, and not inside the library
    return renewed

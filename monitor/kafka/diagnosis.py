"""Say why Kafka cannot be used. Left alone, the clients report most causes as a timeout."""

import re
import socket
import ssl
from collections.abc import Iterable

from monitor.errors import UserError
from monitor.kafka.client import KafkaFault, Refused, TopicPartition, Unreachable
from monitor.kafka.settings import KafkaSourceSettings, TlsSettings

PROBE_TIMEOUT = 2.0


def tls_context(tls: TlsSettings, key: str = "source.tls") -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=tls.ca_file)
    except OSError as error:
        raise UserError(
            f"{key}.ca_file: cannot read {tls.ca_file} ({error.strerror}); "
            "name a PEM file of certificates"
        ) from None
    if tls.cert_file:
        # With no password at all, OpenSSL would ask for one at the terminal.
        password = tls.key_password.get_secret_value() if tls.key_password else ""
        try:
            context.load_cert_chain(tls.cert_file, tls.key_file, password)
        except OSError as error:
            raise UserError(
                f"{key}: cannot use {tls.cert_file} with {tls.key_file} ({error.strerror}); "
                "name a PEM certificate and its key, and check key_password"
            ) from None
    return context


def login_refused(settings: KafkaSourceSettings) -> Refused:
    sasl, cure = settings.sasl, "username, password and mechanism under source.sasl"
    if sasl is None:
        login, cure = "", "the login under source.properties"
    elif sasl.mechanism == "OAUTHBEARER":
        login, cure = " by OAUTHBEARER", "that the brokers accept the token from source.sasl"
    else:
        login = f" of {sasl.username!r} by {sasl.mechanism}"
    return Refused(f"Kafka refused the SASL login{login}: authentication failed; check {cure}.")


def access_refused(detail: object) -> Refused:
    return Refused(f"Kafka refused access ({detail}); grant this account that topic or group.")


def setup_refused(topic: str, detail: object) -> Refused:
    return Refused(
        f"Kafka refused to set up the topic {topic} ({detail}); "
        "create it by hand, or allow this account to."
    )


def bad_properties(settings: KafkaSourceSettings, detail: object) -> UserError:
    return UserError(f"source.properties: the client refuses them ({_hidden(settings, detail)})")


def reported(settings: KafkaSourceSettings, detail: object) -> KafkaFault:
    return KafkaFault(f"Kafka reported {_hidden(settings, detail)}.")


def client_failed(settings: KafkaSourceSettings, error: Exception) -> KafkaFault:
    """For an error that the library was not meant to raise."""
    return KafkaFault(
        f"The {settings.client} client failed with {type(error).__name__}: "
        f"{_hidden(settings, error)}. If this lasts, try the other source.client."
    )


def _hidden(settings: KafkaSourceSettings, detail: object) -> str:
    """The libraries quote the values that they were given, and any property may be a secret."""
    text = str(detail)
    values = {value.get_secret_value() for value in settings.properties.values()} - {""}
    for value in sorted(values, key=len, reverse=True):
        for spelling in (value, repr(value)[1:-1]):
            text = re.sub(rf"(?<!\w){re.escape(spelling)}(?!\w)", "***", text)
    return text


def missing_topics(topics: Iterable[str], present: Iterable[TopicPartition]) -> str | None:
    if missing := sorted(set(topics) - {topic for topic, _ in present}):
        return f"Kafka has no topic {', '.join(missing)}; create it, or correct source.topics."
    return None


def why_unreachable(settings: KafkaSourceSettings) -> KafkaFault:
    """Connect to the configured brokers by hand, to see at which step it fails."""
    failures = []
    for address in settings.bootstrap_servers:
        try:
            _connect(address, settings.tls)
        except ssl.SSLCertVerificationError as error:
            return Refused(
                f"The TLS certificate of Kafka at {address} is not trusted "
                f"({error.verify_message}); set source.tls.ca_file to the authority that signed "
                "it, and use a host name that it holds."
            )
        except _HandshakeFailed:
            failures.append(f"{address} (no TLS handshake; does this listener use TLS?)")
        except (OSError, UnicodeError) as error:
            failures.append(f"{address} ({getattr(error, 'strerror', None) or error})")
        else:
            return Unreachable(
                f"Kafka at {address} takes connections but gives no answer over "
                f"{settings.protocol}; if this lasts, check source.tls, source.sasl and that "
                "the brokers' advertised listeners can be reached from here."
            )
    return Unreachable(
        f"Kafka cannot be reached at {', '.join(failures)}; "
        "check source.bootstrap_servers and that a broker is running."
    )


class _HandshakeFailed(Exception):
    pass


def _connect(address: str, tls: TlsSettings | None) -> None:
    host, _, port = address.rpartition(":")
    host = host.strip("[]")
    with socket.create_connection((host, int(port)), PROBE_TIMEOUT) as connection:
        try:
            if tls:
                tls_context(tls).wrap_socket(connection, server_hostname=host).close()
        except ssl.SSLCertVerificationError:
            raise
        except OSError:
            raise _HandshakeFailed from None

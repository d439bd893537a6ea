"""Say why Kafka cannot be used. Left alone, the clients report most causes as a timeout."""

import socket
import ssl
from collections.abc import Iterable

from monitor.errors import UserError
from monitor.kafka.client import KafkaFault, Refused, TopicPartition, Unreachable
from monitor.kafka.settings import KafkaSourceSettings, TlsSettings

PROBE_TIMEOUT = 2.0


def tls_context(tls: TlsSettings) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=tls.ca_file)
    except OSError as error:
        raise UserError(
            f"source.tls.ca_file: cannot read {tls.ca_file} ({error.strerror}); "
            "name a PEM file of certificates"
        ) from None
    if tls.cert_file:
        # With no password at all, OpenSSL would ask for one at the terminal.
        password = tls.key_password.get_secret_value() if tls.key_password else ""
        try:
            context.load_cert_chain(tls.cert_file, tls.key_file, password)
        except OSError as error:
            raise UserError(
                f"source.tls: cannot use {tls.cert_file} with {tls.key_file} ({error.strerror}); "
                "name a PEM certificate and its key, and check key_password"
            ) from None
    return context


def login_refused(settings: KafkaSourceSettings) -> Refused:
    login = f" of {settings.sasl.username!r} by {settings.sasl.mechanism}" if settings.sasl else ""
    return Refused(
        f"Kafka refused the SASL login{login}: authentication failed; "
        "check username, password and mechanism under source.sasl."
    )


def access_refused(detail: object) -> Refused:
    return Refused(f"Kafka refused access ({detail}); grant this account that topic or group.")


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

"""The `source` section of the settings, for Kafka."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    SecretStr,
    WithJsonSchema,
    model_validator,
)

from monitor.settings import Section, Span, parse_span

DEFAULT_PORT = 9092
_ADDRESS = re.compile(r"(?P<host>[\w.-]+|\[[0-9a-fA-F:.]+\])(:(?P<port>\d{1,5}))?")


def _listed(value: object) -> object:
    """Kafka's own tools take 'a,b' for a list, so people write that here too."""
    if isinstance(value, str):
        return [part.strip() for part in value.split(",") if part.strip()]
    return value


def _address(text: str) -> str:
    match = _ADDRESS.fullmatch(text)
    if not match or not 0 < int(match["port"] or DEFAULT_PORT) < 2**16:
        raise ValueError("write host:port, as in kafka:9092; `tls` and `sasl` set the protocol")
    return f"{match['host']}:{match['port'] or DEFAULT_PORT}"


def topic_name(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9._-]{1,249}", text) or text in (".", ".."):
        raise ValueError(f"{text!r} is no topic name; use letters, digits, '.', '_' and '-'")
    return text


def _start(value: object) -> object:
    if value in ("earliest", "latest"):
        return value
    try:
        if (span := parse_span(value)).timed:
            return span
    except ValueError:
        pass
    raise ValueError("write earliest, latest, or how far to go back, such as 6h")


def _switch(value: object) -> object:
    """Read `tls: true` as TLS with the system's certificates."""
    switches: dict[str, Any] = {"true": {}, "false": None}
    return switches.get(str(value).lower(), value)


TopicName = Annotated[str, AfterValidator(topic_name)]
_Listed = BeforeValidator(_listed, json_schema_input_type=str | list[str])


class TlsSettings(Section):
    """Certificates, as PEM files."""

    ca_file: Path | None = None
    """The authority that signed the brokers' certificates. By default, the system's."""
    cert_file: Path | None = None
    """This client's certificate, where the brokers ask for one."""
    key_file: Path | None = None
    """Its private key."""
    key_password: SecretStr | None = None
    """The password of that key."""

    @model_validator(mode="after")
    def _paired(self) -> Self:
        if bool(self.cert_file) != bool(self.key_file):
            raise ValueError("set both cert_file and key_file, which may name the same file")
        return self


class SaslSettings(Section):
    """A login."""

    mechanism: Annotated[
        Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"],
        BeforeValidator(lambda name: str(name).upper()),
    ] = "PLAIN"
    """How the password is proved. PLAIN sends it as it is, so use it with `tls`."""
    username: str = Field(min_length=1)
    """The account's name."""
    password: SecretStr = Field(min_length=1)
    """The account's password."""


class KafkaSourceSettings(Section):
    """Kafka topics with one JSON object in each message."""

    type: Literal["kafka"] = "kafka"
    bootstrap_servers: Annotated[
        tuple[Annotated[str, AfterValidator(_address)], ...], Field(min_length=1), _Listed
    ]
    """One or more brokers, as host:port."""
    topics: Annotated[tuple[TopicName, ...], Field(min_length=1), _Listed]
    """The topics to read, as one stream."""
    group_id: str = Field(default="monitor", min_length=1)
    """The consumer group. Give each monitor its own."""
    start: Annotated[
        Literal["earliest", "latest"] | Span,
        PlainValidator(_start),
        PlainSerializer(str),
        WithJsonSchema({"type": "string", "examples": ["earliest", "latest", "6h"]}),
    ] = "earliest"
    """Where to begin with no checkpoint or committed offset: earliest, latest, or 6h ago."""
    client: Literal["kafka-python", "confluent"] = "kafka-python"
    """The client library. `confluent` is faster, and needs the extra of that name."""
    tls: Annotated[
        TlsSettings | None,
        BeforeValidator(_switch, json_schema_input_type=TlsSettings | bool | None),
    ] = None
    """`true` to encrypt the connection, or the certificates to do it with."""
    sasl: SaslSettings | None = None
    """The login, where the brokers ask for one."""

    @property
    def protocol(self) -> str:
        """Kafka's `security.protocol`."""
        return ("SASL_" if self.sasl else "") + ("SSL" if self.tls else "PLAINTEXT")

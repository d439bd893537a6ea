"""Open a client of the library that the settings name."""

from importlib.util import find_spec

from monitor.errors import UserError
from monitor.kafka.client import Admin, Consumer, Producer
from monitor.kafka.settings import KafkaSourceSettings


def open_consumer(settings: KafkaSourceSettings, group: str | None = None) -> Consumer:
    if _wants_confluent(settings):
        from monitor.kafka.confluent.client import ConfluentConsumer

        return ConfluentConsumer(settings, group)
    from monitor.kafka.kafka_python.client import PythonConsumer

    return PythonConsumer(settings, group)


def open_producer(settings: KafkaSourceSettings) -> Producer:
    if _wants_confluent(settings):
        from monitor.kafka.confluent.client import ConfluentProducer

        return ConfluentProducer(settings)
    from monitor.kafka.kafka_python.client import PythonProducer

    return PythonProducer(settings)


def open_admin(settings: KafkaSourceSettings) -> Admin:
    if _wants_confluent(settings):
        from monitor.kafka.confluent.admin import ConfluentAdmin

        return ConfluentAdmin(settings)
    from monitor.kafka.kafka_python.admin import PythonAdmin

    return PythonAdmin(settings)


def _wants_confluent(settings: KafkaSourceSettings) -> bool:
    if settings.client == "confluent" and not find_spec("confluent_kafka"):
        raise UserError(
            "source.client is confluent, which is not installed; run `pip install confluent-kafka`"
        )
    return settings.client == "confluent"

"""The Kafka clients, for a source, an output and the roles. None is imported until it is used."""

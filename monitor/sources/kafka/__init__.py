"""Events from Kafka. No client library is imported until a connection is made."""

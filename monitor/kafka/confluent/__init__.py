"""The client on confluent-kafka, which is an extra."""

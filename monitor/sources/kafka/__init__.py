"""Events from Kafka: fetched, decoded, and merged by time."""

"""The default client, on kafka-python."""

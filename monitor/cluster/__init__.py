"""Scale-out on Kafka: stateless scorers, and one fitter with standbys."""

"""The worker on Kafka: the Faust app, its transactions, topics and checkpoints."""

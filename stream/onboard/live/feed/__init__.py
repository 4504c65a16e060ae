"""Lines from the sensor: receiving, queueing and recording them."""

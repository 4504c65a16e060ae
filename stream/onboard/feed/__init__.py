"""Lines from the sensor: receiving, ordering and recording them."""

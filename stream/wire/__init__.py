"""Sensor and downlink messages, their limits and their carriers."""

"""Regions on their way to the aircraft's disk."""

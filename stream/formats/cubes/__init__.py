"""Flights in other formats than ENVI, and what all readers of cubes share."""

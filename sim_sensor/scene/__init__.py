"""Simulated ground, with targets whose places are known."""

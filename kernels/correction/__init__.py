"""Binning a line, and finding and repairing sensor defects in it."""

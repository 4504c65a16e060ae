"""Binning a line, and finding and mending sensor defects in it."""

"""Regions and finds as files for other tools."""

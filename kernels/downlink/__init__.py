"""Coding for the link."""

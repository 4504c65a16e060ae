"""Interpolating fixes and casting a pixel's ray to the ground."""

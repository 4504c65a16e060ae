"""Replaying a folder of flights on Dask."""

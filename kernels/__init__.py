"""Numerical kernels: arrays in, arrays out, with no I/O, asyncio or settings."""

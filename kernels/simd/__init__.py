"""Vectors and addresses. With `jit.py`, the only code that touches Numba's internals."""

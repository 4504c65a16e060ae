"""Vector helpers. With `jit.py`, the only code that touches Numba's internals."""

"""The compiled code. Only `loader` imports it, since that loads Numba."""

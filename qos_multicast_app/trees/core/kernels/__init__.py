"""Numba kernels on one graph layout, one heap and one union-find."""

"""Kernels: compiled by Numba once, kept on disk as object code, and run from then on without Numba."""

"""Compiling kernels with Numba, and deriving their flops on the way."""

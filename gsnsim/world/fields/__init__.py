"""Scalar fields in space and time."""

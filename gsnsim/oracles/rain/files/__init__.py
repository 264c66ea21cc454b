"""Readers of rain gauges' files."""

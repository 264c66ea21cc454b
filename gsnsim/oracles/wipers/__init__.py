"""Windscreen wipers as rain gauges."""

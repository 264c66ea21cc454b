"""Errors, name tables, projections, units and seeds."""

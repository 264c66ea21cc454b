"""Detecting and tracking dust storms in SEVIRI scenes. docs/dust.md cites the "dust paper" and "dust
thesis"."""

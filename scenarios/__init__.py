"""Bundled scenarios and studies, found by name."""

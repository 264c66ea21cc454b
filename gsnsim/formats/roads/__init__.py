"""Road files."""

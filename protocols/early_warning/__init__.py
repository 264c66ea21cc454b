"""`early-warning`."""

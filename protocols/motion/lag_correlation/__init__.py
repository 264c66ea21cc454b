"""`lag-correlation`."""

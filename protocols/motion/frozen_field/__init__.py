"""`frozen-field`."""

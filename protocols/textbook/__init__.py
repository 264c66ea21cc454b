"""Protocols that spread, gather, route and find structure."""

"""Protocols whose nodes steer."""

"""Protocols on the regions where the field exceeds a threshold."""

"""Readers of cars' wiper logs."""

"""Batteries and sleep."""

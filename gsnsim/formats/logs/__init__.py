"""Sensor logs."""

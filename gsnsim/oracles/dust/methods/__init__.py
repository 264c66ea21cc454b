"""Dust in infrared images: its colours, the ground beneath it, detectors and storms."""

"""Dust on arrays: false colours, clear-sky background, detectors, storm tracking and synthetic scenes."""

"""Dust storms in SEVIRI scenes."""

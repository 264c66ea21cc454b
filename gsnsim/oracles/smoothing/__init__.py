"""Filling the gaps of grids."""

"""Smoothing splines, which fill the gaps of grids and grid scattered samples."""

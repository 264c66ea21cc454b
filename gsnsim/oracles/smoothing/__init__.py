"""Smoothing splines on grids."""

"""Smoothing splines on grids."""

from gsnsim.oracles.smoothing.fit import Fit, fit_spline
from gsnsim.oracles.smoothing.model import Lattice, Penalty

__all__ = ["Fit", "Lattice", "Penalty", "fit_spline"]

"""Smoothing splines on grids."""

from gsnsim.oracles.smoothing.methods.fit import Fit, fit_spline
from gsnsim.oracles.smoothing.methods.model import Lattice, Penalty

__all__ = ["Fit", "Lattice", "Penalty", "fit_spline"]

"""Smoothing splines on arrays. `penalty.py` defines the model, and `fit.py` is the way in."""

from gsnsim.oracles.smoothing.methods.fit import Fit, fit_spline
from gsnsim.oracles.smoothing.methods.penalty import Lattice, Penalty

__all__ = ["Fit", "Lattice", "Penalty", "fit_spline"]

"""Rain methods on arrays: interpolation of gauges, and merging with radar. `registry.py` lists them."""

from gsnsim.oracles.rain.methods.estimates import at_points, leave_one_out
from gsnsim.oracles.rain.methods.registry import RAIN_METHODS, fit_method
from gsnsim.oracles.rain.methods.scattered import frozen_field
from gsnsim.oracles.rain.methods.scene import Query, Scene

__all__ = ["RAIN_METHODS", "Query", "Scene", "at_points", "fit_method", "frozen_field", "leave_one_out"]

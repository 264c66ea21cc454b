"""Any rain method's estimate at given places and times."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from gsnsim.base.arrays import Floats
from gsnsim.base.errors import InputError
from gsnsim.oracles.rain.loading import Network, load
from gsnsim.oracles.rain.methods import at_points, fit_method
from gsnsim.oracles.rain.methods.scene import Estimate


class PointRain(NamedTuple):
    """One value for each point. Only kriging has a variance, and only when asked."""

    rain_mm_h: Floats
    variance: Floats | None
    notes: list[str]
    nearest_gauge_m: Floats


def rain_at(
    network: Network,
    xy: Floats,
    times: ArrayLike,
    *,
    lonlat: bool,
    method: str = "auto",
    variance: bool = False,
) -> PointRain:
    """The rain at each of `xy`, (points, 2), at its own time, which is a `datetime64` in UTC.

    A time takes the step that holds it, and a step ends at its time. A point without a place, a time or
    data gets NaN. If no point's time has data, that is an `InputError`.
    """
    method = network.inputs.method(method)
    estimate = estimate_at(network, method, xy, times, lonlat=lonlat, variance=variance)
    places = network.frame.metres(np.asarray(xy, float).reshape(-1, 2), lonlat)
    placed, nearest_m = np.isfinite(places).all(axis=1), np.full(len(places), np.nan)
    nearest_m[placed] = KDTree(network.xy).query(places[placed])[0]
    return PointRain(*estimate, network.notes, nearest_m)


def estimate_at(
    network: Network, method: str, xy: Floats, times: ArrayLike, *, lonlat: bool, variance: bool
) -> Estimate:
    """`rain_at` without the notes and the distances."""
    places = network.frame.metres(np.asarray(xy, float).reshape(-1, 2), lonlat)
    instants = np.asarray(times, "datetime64[us]")
    known = np.isfinite(places).all(axis=1) & ~np.isnat(instants)
    if not known.any():
        raise InputError("No point has both a place and a time.")
    micros = instants.astype(np.int64)
    span = int(micros[known].min()), int(micros[known].max())
    loaded = load(network, [method], places=places[known], span=span)
    steps = loaded.steps.holding(np.where(known, micros, span[0]))
    steps[~known | (steps < loaded.asked[0]) | (steps > loaded.asked[-1])] = -1
    return at_points(fit_method(method, loaded.scene), loaded.scene, places, steps, variance=variance)

"""The flow methods by name, and the function that calls one."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from gsnsim.base.arrays import Floats
from gsnsim.base.errors import InputError
from gsnsim.base.names import lookup
from gsnsim.oracles.flow.methods.auto import auto
from gsnsim.oracles.flow.methods.bayesian import bayesian_hs, bayesian_ice
from gsnsim.oracles.flow.methods.farneback import farneback
from gsnsim.oracles.flow.methods.frames import Flow, Frames
from gsnsim.oracles.flow.methods.horn_schunck import horn_schunck
from gsnsim.oracles.flow.methods.lucas_kanade import lucas_kanade
from gsnsim.oracles.flow.methods.multiscale_spline import multiscale_spline
from gsnsim.oracles.flow.methods.sampling import MAX_SIDE_PX
from gsnsim.oracles.flow.methods.thin_plate import thin_plate
from gsnsim.oracles.threads import one_thread

FLOW_METHODS: dict[str, Callable[[Frames], Flow]] = {
    "auto": auto,
    "farneback": farneback,
    "lucas-kanade": lucas_kanade,
    "horn-schunck": horn_schunck,
    "bayesian-hs": bayesian_hs,
    "bayesian-ice": bayesian_ice,
    "thin-plate": thin_plate,
    "multiscale-spline": multiscale_spline,
}
MASS_METHODS = ("horn-schunck", "bayesian-ice", "thin-plate", "multiscale-spline")
"""Those that can conserve mass in place of brightness."""
BAYESIAN_METHODS = ("bayesian-hs", "bayesian-ice")
UNCERTAIN_METHODS = ("lucas-kanade", *BAYESIAN_METHODS)
"""Those that give a covariance."""
MOST_FRAMES = 4
"""The frames that `auto` fits. Set by trial."""
MOST_PIXELS = dict.fromkeys(("horn-schunck", *BAYESIAN_METHODS), 5_000_000)
"""These have two unknowns for each pixel, and take up to 2 kB for it."""


def frames_used(method: str) -> int:
    """How many of the latest frames a method draws on."""
    return MOST_FRAMES if method == "auto" else 2


def check_method(method: str, *, conserve_mass: bool = False, precision_weighted: bool = False) -> None:
    """Refuse an unknown method, or an option that it lacks."""
    lookup(FLOW_METHODS, method, "flow method")
    if conserve_mass and method not in MASS_METHODS:
        raise InputError(f"'{method}' cannot conserve mass. Choose one of: {', '.join(MASS_METHODS)}.")
    if precision_weighted and method not in BAYESIAN_METHODS:
        raise InputError(
            f"'{method}' has no posterior precision to weight by. Choose {' or '.join(BAYESIAN_METHODS)}."
        )


@one_thread()
def find_flow(
    images: Sequence[Floats] | Floats,
    times: Sequence[float] | Floats | None = None,
    *,
    method: str,
    rain: bool,
    conserve_mass: bool = False,
    precision_weighted: bool = False,
) -> Flow:
    """The flow from the last image but one to the last. `times` rise, in any unit, and are even by default.

    It is NaN where a frame is missing and where there is nothing to see. `rain` says that the values are
    amounts from zero up that span orders of magnitude.
    """
    check_method(method, conserve_mass=conserve_mass, precision_weighted=precision_weighted)
    if len(images) < 2:
        raise InputError("Motion needs at least two frames.")
    moments = np.arange(len(images), dtype=float) if times is None else np.asarray(times, float)
    if moments.shape != (len(images),) or not (np.diff(moments) > 0).all():
        raise InputError("Flow needs one time for each frame, and the times must rise.")
    count = frames_used(method)
    latest = [np.asarray(image) for image in images[-count:]]
    shapes = list(dict.fromkeys(image.shape for image in latest))
    if len(shapes) > 1 or len(shapes[0]) != 2:
        raise InputError(f"Flow needs images of one shape, not {' and '.join(map(str, shapes))}.")
    if max(shapes[0]) > MAX_SIDE_PX:
        raise InputError(
            f"An image has a side of {max(shapes[0]):,} pixels, over the limit of {MAX_SIDE_PX:,}."
        )
    if latest[0].size > MOST_PIXELS.get(method, math.inf):
        raise InputError(
            f"'{method}' takes up to {MOST_PIXELS[method]:,} pixels, not {latest[0].size:,}."
            " Cut or coarsen the frames, or choose 'auto' or 'multiscale-spline'."
        )
    return FLOW_METHODS[method](
        Frames(latest, moments[-count:].tolist(), rain, conserve_mass, precision_weighted)
    )


def estimate_flow(previous: Floats, following: Floats, *, method: str = "farneback", rain: bool) -> Floats:
    """The `shift` that `find_flow` gives for two frames: (rows, columns, 2), along columns and along rows."""
    return find_flow([previous, following], method=method, rain=rain).shift

"""The name table of flow methods."""

from typing import Protocol

from gsnsim.base.arrays import Floats
from gsnsim.base.errors import InputError
from gsnsim.base.names import lookup
from gsnsim.oracles.flow.farneback import farneback


class FlowMethod(Protocol):
    """What every member of the table does: see `estimate_flow`."""

    def __call__(self, previous: Floats, following: Floats, *, rain: bool) -> Floats: ...


FLOW_METHODS: dict[str, FlowMethod] = {"farneback": farneback}


def estimate_flow(previous: Floats, following: Floats, *, method: str = "farneback", rain: bool) -> Floats:
    """How far each pixel moves from one frame to the next: (rows, columns, 2), along columns and along rows.

    It is NaN where a frame is missing and where there is nothing to see. `rain` says that the values are
    amounts from zero up that span orders of magnitude.
    """
    if previous.ndim != 2 or previous.shape != following.shape:
        raise InputError(f"Flow needs two images of one shape, not {previous.shape} and {following.shape}.")
    return lookup(FLOW_METHODS, method, "flow method")(previous, following, rain=rain)

"""Kernels: plain functions over one node's data."""

from collections.abc import Callable
from types import CodeType
from typing import Any, NamedTuple, TypeVar

import numpy as np

from gsnsim.base.arrays import Floats, Ints

F = TypeVar("F", bound=Callable[..., Any])


class NodeView(NamedTuple):
    """All that a kernel sees of the world: one node at one round."""

    id: int
    step: int
    time_s: float
    """When the sample was taken, by the node's own clock."""
    x_m: float
    y_m: float
    value: float
    """This step's sample, NaN if there is none."""
    constants: Any
    """`Plan.constants`, as attributes."""
    memory: Any
    """The node's own data, which last from round to round."""
    table: Any
    """A row for each node in range, to use freely. It lasts if nodes are fixed, else each step clears it."""
    published: Floats
    """One number for each name in `publishes`, NaN until it is set."""
    inbox: Any
    """A row for each message of the previous round, in order of sender. A short one ends in NaN."""
    senders: Ints
    outbox: Any

    @property
    def random(self) -> Any:
        """`np.random`, which engines seed for each node, step and round."""
        return np.random


Kernel = Callable[[NodeView], bool | int | tuple[int, int] | None]


def kernel(function: F) -> F:
    """Mark a plain function that engines may compile with Numba, as they do the kernels that it calls.

    Parameters
    ----------
    function : callable
        It may use loops, `math`, NumPy as Numba supports it, and other kernels.

    Returns
    -------
    callable
        The same function, which Python can still call.
    """
    vars(function)["is_kernel"] = True
    return function


def names_used(code: CodeType) -> set[str]:
    """The global names and attributes that a function, and those nested in it, mention."""
    nested = (names_used(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*nested)

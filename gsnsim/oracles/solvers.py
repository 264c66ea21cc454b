"""Preconditioned conjugate gradients, for symmetric positive definite systems that are never stored."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gsnsim.base.arrays import Floats

Operator = Callable[[Floats, Floats], object]
"""Takes a vector, and writes the result into its second argument."""


@dataclass(frozen=True)
class Solution:
    """The solution x of Ax = b. `residual` is ‖b − Ax‖ / ‖b‖."""

    x: Floats
    iterations: int
    residual: float
    converged: bool


def conjugate_gradients(
    apply: Operator,
    precondition: Operator,
    b: Floats,
    start: Floats | None = None,
    *,
    tolerance: float = 1e-6,
    last_step: float = math.inf,
    max_iterations: int = 1000,
) -> Solution:
    """Solve Ax = b for a C-ordered float64 array of any shape. `b` is overwritten.

    It ends once the relative residual is within `tolerance` and the last step, relative to x, within
    `last_step`: where A is weak, a small residual can hide a large error. Unlike SciPy's `cg`, it holds
    four vectors in all and allocates nothing as it goes.
    """
    from scipy.linalg.blas import daxpy

    size = _norm(b)
    if size == 0:
        return Solution(np.zeros_like(b), 0, 0.0, True)
    x = np.zeros_like(b) if start is None else np.array(start, np.float64, order="C")
    r, p, work = b, np.zeros_like(b), np.empty_like(b)
    if start is not None:
        apply(x, work)
        r -= work
    previous, iterations, settled = math.inf, 0, False
    while iterations < max_iterations and not settled:
        precondition(r, work)
        product = float(np.vdot(r, work))
        p *= product / previous
        p += work
        apply(p, work)
        curvature = float(np.vdot(p, work))
        if not (product > 0 and curvature > 0):  # solved exactly, or rounding has taken over
            settled = _norm(r) <= tolerance * size
            break
        length = product / curvature
        daxpy(p.ravel(), x.ravel(), a=length)
        daxpy(work.ravel(), r.ravel(), a=-length)
        previous, iterations = product, iterations + 1
        settled = _norm(r) <= tolerance * size and length * _norm(p) <= last_step * _norm(x)
    return Solution(x, iterations, _norm(r) / size, settled)


def _norm(vector: Floats) -> float:
    return math.sqrt(np.vdot(vector, vector))

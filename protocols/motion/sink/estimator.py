"""What the sink computes: `plane-kalman`'s filter on all constraints, and a rotation about their centre.

The kernels are called uncompiled. Each function gives its flops last.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from gsnsim import MOTION, NodeId

from ..kalman import Numbers, publish_motion
from ..plane_kalman.filter import BELIEF, CC, FILTER, HASTE, VX, VY, XC, XX, YC, YY, add_constraint, settle
from ..plane_kalman.fit import CHANGE, CONSTRAINT, GX, GY, SITE, fit_plane
from ..sensing import age

Point = tuple[float, float, float]
"""A sample's x, y and value."""
Placed = tuple[float, float, Sequence[float]]
"""A constraint's x, y and numbers."""

CENTRING = 0.1
"""How fast the centre follows the constraints' mean place."""
LEAST_ARM = 1 / 3
"""Constraints within about this many radio ranges of the centre are not taken to show a rotation."""


class Motion(NamedTuple):
    """A rigid motion: the `MOTION` columns at a centre, and the rotation about it."""

    at_centre: tuple[float, ...]
    x_m: float
    y_m: float
    spin_per_s: float
    spin_variance: float

    def at(self, x_m: float, y_m: float) -> tuple[dict[str, float], int]:
        """What a node at this place publishes."""
        vx, vy, sx, sy, correlation = self.at_centre
        dx, dy, spin, doubt = x_m - self.x_m, y_m - self.y_m, self.spin_per_s, self.spin_variance
        xx, xy, yy = (
            sx * sx + doubt * dy * dy,
            correlation * sx * sy - doubt * dx * dy,
            sy * sy + doubt * dx * dx,
        )
        published = np.empty(len(MOTION))
        flops = 19 + publish_motion(published, vx - spin * dy, vy + spin * dx, xx, xy, yy)
        return dict(zip(MOTION, published.tolist(), strict=True)), flops


def fit_site(
    site: Numbers, step: int, own: Point, others: Sequence[Point], moving: bool
) -> tuple[Placed | None, int]:
    """One node's constraint, if its neighbourhood gives one."""
    fitted, flops = fit_plane(site, step, *own, np.array(others).reshape(-1, 3), moving)
    return ((*own[:2], tuple(site[:CONSTRAINT].tolist())) if fitted else None), flops


def neighbourhoods(samples: Mapping[NodeId, Point], range_m: float) -> tuple[dict[NodeId, list[Point]], int]:
    """For each sample the others within range, found on a grid of cells."""
    cells: dict[tuple[int, int], list[NodeId]] = defaultdict(list)
    near: dict[NodeId, list[Point]] = {}
    limit, flops = range_m * range_m, 1
    for node in sorted(samples):
        x, y, _ = point = samples[node]
        cell, near[node] = (math.floor(x / range_m), math.floor(y / range_m)), []
        for other in _around(cells, *cell):
            dx, dy = samples[other][0] - x, samples[other][1] - y
            flops += 5
            if dx * dx + dy * dy <= limit:
                near[node].append(samples[other])
                near[other].append(point)
        cells[cell].append(node)
        flops += 2
    return near, flops


def _around(cells: Mapping[tuple[int, int], list[NodeId]], column: int, row: int) -> Iterator[NodeId]:
    for cell in product((column - 1, column, column + 1), (row - 1, row, row + 1)):
        yield from cells.get(cell, ())


class Estimator:
    """The sink's memory. Its belief holds the constraints with the present rotation taken off."""

    def __init__(self, range_m: float, interval_s: float, moving: bool, keep: float) -> None:
        self._range_m, self._interval_s, self._moving, self._keep = range_m, interval_s, moving, keep
        self._sites: dict[NodeId, Numbers] = {}
        self._filter, self._published = np.zeros(FILTER), np.full(len(MOTION), math.nan)
        self._centre: tuple[float, float] | None = None
        # The rotation in radians a step, and the weighted sums of its lever q times gx, gy, the change and q.
        self._spin, self._levers = 0.0, np.zeros(4)
        self._spin_per_s, self._spin_variance, self._updates = 0.0, 0.0, 0

    @property
    def motion(self) -> Motion | None:
        """The estimate, if there is one."""
        if self._centre is None or math.isnan(self._published[0]):
            return None
        return Motion(tuple(self._published.tolist()), *self._centre, self._spin_per_s, self._spin_variance)

    def fit_planes(self, step: int, samples: Mapping[NodeId, Point]) -> tuple[list[Placed], int]:
        """The constraints that the nodes would have found themselves."""
        near, flops = neighbourhoods(samples, self._range_m)
        constraints = []
        for node, others in near.items():
            if node not in self._sites:
                self._sites[node] = np.zeros(SITE)
            constraint, fitting = fit_site(self._sites[node], step, samples[node], others, self._moving)
            constraints += [constraint] if constraint else []
            flops += fitting
        return constraints, flops

    def update(self, constraints: Sequence[Placed]) -> int:
        """Take in one step's constraints, then solve for the velocity and for the rotation in turn."""
        f, flops = self._filter, 1 + BELIEF + 4
        keep = self._keep - f[HASTE]
        f[:BELIEF] *= keep
        self._levers *= keep
        if not constraints:
            return flops + age(self._published)
        (x0, y0), centring = self._follow(constraints)
        qx = qy = qc = qq = 0.0
        for x, y, numbers in constraints:
            c = np.array(numbers)
            lever = c[GY] * (x - x0) - c[GX] * (y - y0)
            c[CHANGE] += self._spin * lever
            weight, adding = add_constraint(f, c)
            q = weight * lever
            qx, qy, qc, qq = qx + q * c[GX], qy + q * c[GY], qc + q * c[CHANGE], qq + q * lever
            flops += 16 + adding
        self._levers += np.array([qx, qy, qc, qq])
        self._updates += 1
        flops += settle(f, self._updates, self._range_m, self._interval_s, self._published)
        return flops + centring + 4 + (0 if math.isnan(self._published[0]) else self._turn())

    def _follow(self, constraints: Sequence[Placed]) -> tuple[tuple[float, float], int]:
        xs, ys, _ = zip(*constraints, strict=True)
        x, y = sum(xs) / len(xs), sum(ys) / len(ys)
        x0, y0 = self._centre or (x, y)
        self._centre = x0 + CENTRING * (x - x0), y0 + CENTRING * (y - y0)
        return self._centre, 2 * len(constraints) + 8

    def _turn(self) -> int:
        """Fit the rotation to what the velocity leaves, and take the change off the belief."""
        f, (qx, qy, qc, qq) = self._filter, self._levers.tolist()
        trace, arm = f[XX] + f[YY], self._range_m * LEAST_ARM
        prior = trace * arm * arm
        if not qq + prior > 0:
            return 5
        change = -(qx * f[VX] + qy * f[VY] + qc + prior * self._spin) / (qq + prior)
        f[XC] += change * qx
        f[YC] += change * qy
        f[CC] += change * (2 * qc + change * qq)
        self._levers[2] += change * qq
        self._spin += change
        self._spin_per_s = self._spin / self._interval_s
        variance = self._published[2] ** 2 + self._published[3] ** 2
        self._spin_variance = variance * trace / (4 * (qq + prior))
        return 33

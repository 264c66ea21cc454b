"""What the sink computes: `plane-kalman`'s filter on all constraints, and a rotation about their centre.

Each function gives its flops last.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from gsnsim import MOTION, NodeId, as_array, call_kernel, record

from ..kalman import Record, publish_motion
from ..plane_kalman.filter import FILTER, SUMS, add_constraint, estimate
from ..plane_kalman.fit import CONSTRAINT, SAMPLE, SITE, fit_plane
from ..sensing import inflate

Point = tuple[float, float, float]
"""A sample's x, y and value."""
Placed = tuple[float, float, Sequence[float]]
"""A constraint's x, y and numbers."""

CENTRING = 0.1
"""The gain of the running mean of the constraints' places, which is the centre: ten steps. Empirical."""
MIN_ARM = 1 / 3
"""A ridge on the rotation: constraints within this many ranges of the centre do not show it. Empirical."""
_SAMPLES = np.dtype([(name, float) for name in SAMPLE], align=True)
_CONSTRAINT = np.dtype([(name, float) for name in CONSTRAINT], align=True)


class Motion(NamedTuple):
    """A rigid motion: the `MOTION` columns at a centre, and the rotation about it."""

    at_centre: tuple[float, ...]
    x_m: float
    y_m: float
    spin_per_s: float
    spin_variance: float

    def at(self, x_m: float, y_m: float) -> tuple[dict[str, float], int]:
        """What a node at this place publishes, and the flops."""
        vx, vy, sx, sy, correlation = self.at_centre
        dx, dy, spin, variance = x_m - self.x_m, y_m - self.y_m, self.spin_per_s, self.spin_variance
        xx, xy, yy = (
            sx * sx + variance * dy * dy,
            correlation * sx * sy - variance * dx * dy,
            sy * sy + variance * dx * dx,
        )
        published = np.empty(len(MOTION))
        publish_motion(published, vx - spin * dy, vy + spin * dx, xx, xy, yy)
        return dict(zip(MOTION, published.tolist(), strict=True)), 23


def fit_site(
    site: Record, step: int, own: Point, others: Sequence[Point], moving: bool
) -> tuple[Placed | None, int]:
    """One node's constraint, if its neighbourhood gives one."""
    fitted, flops = call_kernel(fit_plane, site, step, *own, np.array(others, _SAMPLES), moving)
    return ((*own[:2], tuple(as_array(site.constraint).tolist())) if fitted else None), flops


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
    """The sink's memory. Its filter holds the constraints with the present rotation taken off."""

    def __init__(self, range_m: float, interval_s: float, moving: bool, forgetting_factor: float) -> None:
        self._range_m, self._interval_s, self._moving = range_m, interval_s, moving
        self._forgetting_factor = forgetting_factor
        self._sites: dict[NodeId, Record] = {}
        self._filter, self._published = record(FILTER), np.full(len(MOTION), math.nan)
        self._centre: tuple[float, float] | None = None
        # The rotation in radians a step, and the weighted sums of its lever q times gx, gy, gt and q.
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
                self._sites[node] = record(SITE)
            constraint, fitting = fit_site(self._sites[node], step, samples[node], others, self._moving)
            constraints += [constraint] if constraint else []
            flops += fitting
        return constraints, flops

    def update(self, constraints: Sequence[Placed]) -> int:
        """Take in one step's constraints, then solve for the velocity and for the rotation in turn."""
        f, flops = self._filter, 1 + len(SUMS) + 4
        factor, sums = self._forgetting_factor - f.extra_forgetting, as_array(f.sums)
        sums *= factor
        self._levers *= factor
        if not constraints:
            return flops + call_kernel(inflate, self._published)[1]
        (x0, y0), centring = self._follow(constraints)
        qx = qy = qt = qq = 0.0
        for x, y, (gx, gy, gt, *covariance) in constraints:
            lever = gy * (x - x0) - gx * (y - y0)
            unturned = gt + self._spin * lever
            constraint = np.array([(gx, gy, unturned, *covariance)], _CONSTRAINT)[0]
            weight, adding = call_kernel(add_constraint, f, constraint)
            q = weight * lever
            qx, qy, qt, qq = qx + q * gx, qy + q * gy, qt + q * unturned, qq + q * lever
            flops += 16 + adding
        self._levers += np.array([qx, qy, qt, qq])
        self._updates += 1
        flops += call_kernel(estimate, f, self._updates, self._range_m, self._interval_s, self._published)[1]
        return flops + centring + 4 + (0 if math.isnan(self._published[0]) else self._turn())

    def _follow(self, constraints: Sequence[Placed]) -> tuple[tuple[float, float], int]:
        xs, ys, _ = zip(*constraints, strict=True)
        x, y = sum(xs) / len(xs), sum(ys) / len(ys)
        x0, y0 = self._centre or (x, y)
        self._centre = x0 + CENTRING * (x - x0), y0 + CENTRING * (y - y0)
        return self._centre, 2 * len(constraints) + 8

    def _turn(self) -> int:
        """Fit the rotation to what the velocity leaves, and take the change off the filter's sums."""
        f, (qx, qy, qt, qq) = self._filter, self._levers.tolist()
        trace, arm = f.sums.xx + f.sums.yy, self._range_m * MIN_ARM
        prior = trace * arm * arm
        if not qq + prior > 0:
            return 5
        change = -(qx * f.vx + qy * f.vy + qt + prior * self._spin) / (qq + prior)
        f.sums.xt += change * qx
        f.sums.yt += change * qy
        f.sums.tt += change * (2 * qt + change * qq)
        self._levers[2] += change * qq
        self._spin += change
        self._spin_per_s = self._spin / self._interval_s
        variance = self._published[2] ** 2 + self._published[3] ** 2
        self._spin_variance = variance * trace / (4 * (qq + prior))
        return 33

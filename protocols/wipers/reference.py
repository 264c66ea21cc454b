"""What `wiper-calibration` is measured against: its law fitted centrally, for each car and for the fleet.

The centre knows every meeting of the whole run, those yet to come too, and no more of the truth than a car.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import gmres
from scipy.spatial import KDTree

from gsnsim import Truth

from .law import FLEET_SD, LEAST_EXPONENT, OWN_SD, START, Floats

SCORES = ("rain_rmse_mm_h", "fleet_rmse_mm_h", "central_rmse_mm_h", "coverage_90")
MOST_MEETINGS = 1_000_000
Z_90 = 1.645


@dataclass(frozen=True)
class Meetings:
    """Each pair of wet nodes in range, as (side, meeting). The first side is a car."""

    node: np.ndarray
    logs: Floats
    log_ratios: Floats
    with_gauge: np.ndarray
    remoteness: Floats
    crowd: Floats
    """How many meetings share this one's readings."""


def scores(
    truth: Truth, range_m: float, gain_sd: float, noise: float, speed_factor: float
) -> dict[str, float]:
    """The cars' rain errors over the second half of the run."""
    history, variance = truth.history, math.log1p(noise**2)
    xy, value = np.stack([history["x_m"], history["y_m"]], axis=-1).astype(float), history["value"]
    is_car = np.array([truth.roles.get(node) != "gauge" for node in range(value.shape[1])])
    log_ratios = np.where(is_car, np.log1p(speed_factor * history["speed_mps"]), 0)
    logs = np.log(np.where((value > 0) & np.isfinite(log_ratios), value, np.nan))
    late = slice(len(value) // 2, None)
    true = np.array([truth.field(*then) for then in zip(xy[late], truth.times_s[late], strict=True)])
    rain = history["rain_mm_h"][late]
    rows = is_car & np.isfinite(rain + true)
    if not rows.any():
        return dict.fromkeys(SCORES, math.nan)
    (a, b, c), own = _fit(_meetings(xy, logs, log_ratios, is_car, range_m), len(is_car), gain_sd, variance)
    b, spread = max(b, LEAST_EXPONENT), np.var(own[is_car, 0])
    by_fleet = (logs[late] - a - c * log_ratios[late]) / b - variance / b**2 / 2
    by_car = by_fleet - (own[:, 0] + own[:, 1] * log_ratios[late]) / b
    estimates = rain, *(np.nan_to_num(np.exp(each)) for each in (by_fleet - spread / b**2 / 2, by_car))
    errors = [math.sqrt(np.mean((each - true)[rows] ** 2)) for each in estimates]
    wet = rows & (rain > 0) & (true > 0)
    shares = history["rain_sd_mm_h"][late][wet] / rain[wet]
    misses = np.log(rain[wet] / true[wet]) + (shares**2 - history["law_sd"][late][wet] ** 2) / 2
    coverage = float(np.mean(np.abs(misses) <= Z_90 * shares)) if wet.any() else math.nan
    return dict(zip(SCORES, [*errors, coverage], strict=True))


def _meetings(xy: Floats, logs: Floats, log_ratios: Floats, is_car: np.ndarray, range_m: float) -> Meetings:
    found, random = [], np.random.default_rng(0)
    for step, nodes in enumerate(map(np.flatnonzero, np.isfinite(logs))):
        pairs = nodes[KDTree(xy[step, nodes]).query_pairs(range_m, output_type="ndarray")]
        pairs = random.permutation(pairs[is_car[pairs].any(axis=1)])[: MOST_MEETINGS // len(logs) + 1]
        pairs = np.where(is_car[pairs[:, :1]], pairs, pairs[:, ::-1])
        crowd = np.where(is_car, np.bincount(pairs.ravel(), minlength=len(is_car)), 1)[pairs].sum(axis=1)
        found.append(np.column_stack([np.full(len(pairs), step), crowd, pairs]))
    steps, crowd, *sides = np.concatenate(found).T
    node = np.array(sides)
    remoteness = (np.diff(xy[steps, node], axis=0)[0] ** 2).sum(axis=1) / range_m**2
    return Meetings(node, logs[steps, node], log_ratios[steps, node], ~is_car[node[1]], remoteness, crowd / 2)


def _fit(meetings: Meetings, nodes: int, gain_sd: float, variance: float) -> tuple[Floats, Floats]:
    """The fleet's a, b and c and each car's offsets in a and c: least squares with the nodes' own priors."""
    if not meetings.node.size:
        return np.array(START), np.zeros((nodes, 2))
    scale, logs, gauge = (
        np.r_[FLEET_SD, np.tile([gain_sd, OWN_SD[1]], nodes)],
        meetings.logs,
        meetings.with_gauge,
    )
    design, noise = _design(meetings, logs[1], scale), variance * (2 - gauge)
    wanted = (logs - meetings.log_ratios)[0] - (logs - meetings.log_ratios)[1]  # of the law at START
    solution, contrast = np.zeros(len(scale)), 0.1
    for turn in range(5):
        residual, b = wanted - design @ solution, max(START[1] + solution[1] * scale[1], LEAST_EXPONENT)
        for _ in range(5 if turn else 0):
            slope = meetings.remoteness / (noise + contrast * meetings.remoteness) ** 2
            contrast = max(slope @ (residual**2 - noise) / max(slope @ meetings.remoteness, 1e-12), 0.0)
        total = noise + contrast * meetings.remoteness
        # As in the cars, the exponent is judged at the best guess of the rain between car and gauge.
        # Only the significant contrast counts there: in even rain, a little too much would mislead.
        margin = 3 * math.sqrt(2 / max(np.sum((meetings.remoteness / total) ** 2 / meetings.crowd), 1e-12))
        between = (
            logs[1] + bool(turn) * residual / b * max(contrast - margin, 0) * meetings.remoteness / 2 / total
        )
        weights = 1 / (meetings.crowd * np.maximum(total, np.abs(residual) * np.sqrt(total) / 3))
        weighted = _design(meetings, between, scale).T @ sparse.diags_array(weights)
        system = weighted @ design + sparse.eye_array(len(scale))
        jacobi = sparse.diags_array(1 / np.maximum(system.diagonal(), 1))
        solution = gmres(system, weighted @ wanted, solution, rtol=1e-7, restart=150, maxiter=4, M=jacobi)[0]
    return START + (solution * scale)[:3], (solution * scale)[3:].reshape(-1, 2)


def _design(meetings: Meetings, log_rain: Floats, scale: Floats) -> sparse.csr_array:
    """A row for each meeting: the car's log reading less the other side's, in units of `scale`."""
    (first, second), (own, other), gauge = 3 + 2 * meetings.node, meetings.log_ratios, meetings.with_gauge
    zero = np.zeros_like(first)
    columns = np.column_stack([zero, zero + 1, zero + 2, first, first + 1, second, second + 1])
    values = np.column_stack([gauge, gauge * log_rain, own - other, zero + 1, own, gauge - 1, -other])
    entries = (values * scale[columns]).ravel(), columns.ravel(), 7 * np.arange(len(first) + 1)
    return sparse.csr_array(entries, (len(first), len(scale)))

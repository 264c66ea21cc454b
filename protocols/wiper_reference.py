"""What `wiper-calibration` is measured against: the same law fitted centrally, for each car and for the fleet.

The centre knows every meeting of the whole run, those yet to come too, and no more of the truth than a car.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import gmres
from scipy.spatial import KDTree

from gsnsim import Truth

from .wiper_law import FLEET_SD, OWN_SD, START, Floats

MOST_MEETINGS = 1_000_000
Z_90 = 1.645


@dataclass(frozen=True)
class Meetings:
    """Each pair of wet nodes in range, at least one a car. Arrays are (side, meeting, …)."""

    node: np.ndarray
    terms: Floats
    """Zero for a gauge."""
    known: Floats
    """A gauge's log rain, and zero for a car."""
    remoteness: Floats
    crowd: Floats
    """How many meetings share this one's readings."""


def scores(
    truth: Truth, range_m: float, gain_sd: float, noise: float, speed_factor: float
) -> dict[str, float]:
    """The cars' rain errors over the second half of the run."""
    history, variance = truth.history, math.log1p(noise**2)
    xy, value = np.stack([history["x_m"], history["y_m"]], axis=-1), history["value"]
    is_car = np.array([truth.roles.get(node) != "gauge" for node in range(value.shape[1])])
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.where(value > 0, np.log(value), np.nan)
    terms = np.stack([np.ones_like(logs), logs, -np.log1p(speed_factor * history["speed_mps"])], axis=-1)
    wet = np.isfinite(np.where(is_car, terms.sum(axis=-1), logs))
    fleet, own = _fit(_meetings(xy, terms, wet, is_car, range_m), len(is_car), gain_sd, variance)
    late = slice(len(value) // 2, None)
    true = np.array(
        [truth.field(at, time_s) for at, time_s in zip(xy[late], truth.times_s[late], strict=True)]
    )
    rain, terms, wet = history["rain_mm_h"][late], terms[late], wet[late]
    rows = is_car & np.isfinite(rain + true)
    if not rows.any():
        return dict.fromkeys(
            ("rain_rmse_mm_h", "fleet_rmse_mm_h", "central_rmse_mm_h", "coverage_90"), math.nan
        )

    def rmse(estimate: Floats) -> float:
        return float(np.sqrt(np.mean((np.where(wet, estimate, 0) - true)[rows] ** 2)))

    spread = np.mean((terms * own).sum(axis=-1)[rows & wet] ** 2) if (rows & wet).any() else 0.0
    checked = rows & wet & (true > 0)
    misses = np.abs(np.log(rain[checked] / true[checked]) + variance / 2)
    bounds = Z_90 * history["rain_sd_mm_h"][late][checked] / rain[checked]
    return {
        "rain_rmse_mm_h": rmse(rain),
        "fleet_rmse_mm_h": rmse(np.exp(terms @ fleet - (variance + spread) / 2)),
        "central_rmse_mm_h": rmse(np.exp((terms * (fleet + own)).sum(axis=-1) - variance / 2)),
        "coverage_90": float(np.mean(misses <= bounds)) if checked.any() else math.nan,
    }


def _meetings(xy: Floats, terms: Floats, wet: np.ndarray, is_car: np.ndarray, range_m: float) -> Meetings:
    found, random = [], np.random.default_rng(0)
    for step, nodes in enumerate(map(np.flatnonzero, wet)):
        pairs = nodes[KDTree(xy[step, nodes]).query_pairs(range_m, output_type="ndarray")]
        pairs = random.permutation(pairs[is_car[pairs].any(axis=1)])[: MOST_MEETINGS // len(wet) + 1]
        crowd = np.where(is_car, np.bincount(pairs.ravel(), minlength=len(is_car)), 1)[pairs].sum(axis=1)
        found.append(np.column_stack([np.full(len(pairs), step), crowd, pairs]))
    steps, crowd, *sides = np.concatenate(found).T
    node = np.array(sides)
    at, car = terms[steps, node], is_car[node]
    remoteness = ((xy[steps, node[0]] - xy[steps, node[1]]) ** 2).sum(axis=1) / range_m**2
    return Meetings(
        node, np.where(car[..., None], at, 0), np.where(car, 0, at[..., 1]), remoteness, crowd / 2
    )


def _fit(meetings: Meetings, nodes: int, gain_sd: float, variance: float) -> tuple[Floats, Floats]:
    """The fleet's coefficients and each car's offsets, by weighted least squares with the nodes' own priors."""
    if not meetings.node.size:
        return np.array(START), np.zeros((nodes, 3))
    scale = np.r_[FLEET_SD, np.tile([gain_sd, *OWN_SD], nodes)]
    design, start = (
        _design(meetings, meetings.terms, scale),
        meetings.terms @ np.array(START) + meetings.known,
    )
    noises, wanted = variance * meetings.terms[..., 0], start[1] - start[0]
    solution, contrast = np.zeros(len(scale)), 0.1
    for turn in range(5):
        surprise = wanted - design @ solution
        for _ in range(5 * bool(turn)):
            slope = meetings.remoteness / (noises.sum(axis=0) + contrast * meetings.remoteness) ** 2
            excess = slope @ (surprise**2 - noises.sum(axis=0))
            contrast = max(excess / max(slope @ meetings.remoteness, 1e-12), 0.0)
        halves = noises + contrast * meetings.remoteness / 2
        total = halves.sum(axis=0)
        # As in the cars, slopes are taken at the best guess of the clean readings.
        clean = meetings.terms.copy()
        clean[..., 1] += np.array([[1], [-1]]) * surprise * halves / total * meetings.terms[..., 0]
        weights = 1 / (meetings.crowd * np.maximum(total, np.abs(surprise) * np.sqrt(total) / 3))
        weighted = _design(meetings, clean, scale).T @ sparse.diags_array(weights)
        system = weighted @ design + sparse.eye_array(len(scale))
        jacobi = sparse.diags_array(1 / np.maximum(system.diagonal(), 1))
        solution = gmres(system, weighted @ wanted, solution, rtol=1e-7, restart=150, maxiter=4, M=jacobi)[0]
    found = (solution * scale).reshape(-1, 3)
    return START + found[0], found[1:]


def _design(meetings: Meetings, terms: Floats, scale: Floats) -> sparse.csr_array:
    """A row for each meeting: the first side's log rain less the second's, in units of `scale`."""
    count = terms.shape[1]
    columns = np.hstack(
        [np.tile(np.arange(3), (count, 1)), *(3 * meetings.node[..., None] + np.arange(3, 6))]
    )
    values = np.hstack([terms[0] - terms[1], terms[0], -terms[1]]) * scale[columns]
    return sparse.csr_array((values.ravel(), columns.ravel(), 9 * np.arange(count + 1)), (count, len(scale)))

"""Posterior variances of the spline, and their calibration on held-out cells."""

from collections.abc import Callable

import numpy as np

from gsnsim.base.arrays import Floats
from gsnsim.base.jit import in_parts
from gsnsim.base.seeds import stream
from gsnsim.oracles.smoothing.methods.banded import band_width
from gsnsim.oracles.smoothing.methods.holdout import Trial
from gsnsim.oracles.smoothing.methods.penalty import Penalty
from gsnsim.oracles.smoothing.methods.spline import Spline, fits_in_band

DRAWS = 48
"""Posterior draws for the result; they leave up to 10% of noise in a cell's sd. A judgement of cost."""
TRIAL_DRAWS = 24
"""Posterior draws for each trial of the calibration. A judgement of cost."""
CELLS_AT_ONCE = 10_000_000
"""Each thread holds its own grids, so large ones get fewer threads."""
SAMPLED_TRIALS = 4
"""The most trials whose variances are sampled. A judgement of cost."""
EXACT_WIDTH = 700
"""Up to this bandwidth, the variances are exact. A judgement of cost."""
LEAST_HIDDEN = 20
"""The fewest held-out cells that give a 95% quantile: one in twenty lies beyond it."""
Z_95 = 1.959964


def variances(spline: Spline, tick: Callable[[], None]) -> tuple[Floats, int, bool]:
    """The diagonal of (W + Q)⁻¹, the draws that it took (none if it is exact), and whether all converged."""
    if band_width(spline.system) <= EXACT_WIDTH and fits_in_band(spline.system):
        return spline.exact_variances(), 0, True
    sampled, converged = sampled_variances(spline, DRAWS, tick)
    return sampled, DRAWS, converged


def sampled_variances(spline: Spline, draws: int, tick: Callable[[], None]) -> tuple[Floats, bool]:
    """From draws of the posterior. A cell's variance given all others is known; the rest is sampled."""
    diagonal = spline.system.diagonal()
    given_others = np.divide(1, diagonal, out=diagonal, where=diagonal > 0)

    def part(start: int, stop: int) -> tuple[Floats, bool]:
        solver, squares, converged = spline.clone() if start else spline, np.zeros_like(diagonal), True
        for draw in range(start, stop):
            noise = solver.system.noise(stream(0, "posterior", draw))
            own = noise * given_others
            solution = solver.solve(noise, tolerance=1e-2)
            squares += (solution.x - own) ** 2
            converged &= solution.converged
            tick()
        return squares, converged

    parts = in_parts(part, draws, grain=draws * diagonal.size // CELLS_AT_ONCE + 1)
    return given_others + sum(each[0] for each in parts) / draws, all(each[1] for each in parts)


def calibrated_scale(
    trials: list[Trial], penalty: Penalty, solver: str, tick: Callable[[], None]
) -> float | None:
    """The σ for which ±1.96·σ·√(variance + 1/weight) holds 95% of the hidden cells, if there are enough."""
    ratios: list[Floats] = [np.zeros(0)]
    counts: list[Floats] = [np.zeros(0)]
    for number, trial in enumerate(trials):
        spline = Spline(trial.rest, penalty, solver)
        exact = spline.solver == "direct"
        if not exact and number == SAMPLED_TRIALS:
            break
        variance = spline.exact_variances() if exact else sampled_variances(spline, TRIAL_DRAWS, tick)[0]
        errors = trial.errors(spline.fit(tolerance=1e-4).x)
        ratios.append(errors / np.sqrt(variance.ravel()[trial.cells] + 1 / trial.precision))
        counts.append(trial.counts(spline))
    ratio, count = np.concatenate(ratios), np.concatenate(counts)
    if np.count_nonzero(count) < LEAST_HIDDEN:
        return None
    return float(np.quantile(ratio, 0.95, weights=count, method="inverted_cdf")) / Z_95

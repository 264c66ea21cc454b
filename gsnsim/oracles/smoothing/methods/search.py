"""The choice of a penalty: its shape by hidden gaps, and its smoothness by GCV."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gsnsim.base.arrays import Floats
from gsnsim.oracles.smoothing.methods.gcv import Gcv, as_flexible
from gsnsim.oracles.smoothing.methods.holdout import Trial
from gsnsim.oracles.smoothing.methods.model import Lattice, Penalty
from gsnsim.oracles.smoothing.methods.spline import Spline

LADDERS: dict[str, Sequence[Any]] = {
    "time_scale": (0.0, 0.1, 0.3, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0),
    "tension": (0.0, 0.001, 0.01, 0.03, 0.1, 0.3, 0.6, 1.0),
    "order": (2, 3),
    "level_width": (2.0, 6.0, 20.0, 60.0, math.inf),
    "shear": (-0.8, -0.6, -0.3, 0.0, 0.3, 0.6, 0.8),
    "stretch": (0.35, 0.5, 0.7, 1.0, 1.4, 2.0, 2.8),
}
"""The values that are tried. Order 1 is any other at a tension of 1."""
START = Penalty(tension=0.1)
LEAST_GAIN = {"tension": 0.001}
"""The share by which a step must lower the error. For the other parameters it is `CLEAR_GAIN`."""
CLEAR_GAIN = 0.005
ROUNDS = 3
TOLERANCE = 1e-4
PATIENCE = 0.15
"""A shape that the solver finds this hard is passed over."""


def open_to_choice(lattice: Lattice) -> set[str]:
    """The parameters that mean something on this grid."""
    names = {"tension", "order"}
    if lattice.shape[1] > 1:
        names |= {"time_scale", "level_width"}
    if min(lattice.shape[2:]) > 1:
        names |= (
            {"stretch"} if lattice.inside is not None else {"stretch", "shear"}
        )  # diagonals would cross a mask
    return names


class Search:
    """Steps along one ladder at a time for as long as the error on the hidden cells falls."""

    def __init__(
        self, trials: list[Trial], gcv: Gcv, solver: str, tick: Callable[[], None], frames_stand_alone: bool
    ) -> None:
        """`frames_stand_alone` says that no frame needs another to be filled."""
        self._frames_stand_alone = frames_stand_alone
        self._trials, self._gcv, self._solver, self._tick = trials, gcv, solver, tick
        self._starts: list[Floats | None] = [None] * len(trials)
        self._errors: dict[Penalty, float] = {}

    def best(self, start: Penalty, free: Collection[str]) -> Penalty:
        """The best penalty that differs from `start` in its smoothness and in the `free` parameters."""
        penalty = self._gcv.best(start, scan=True)
        for _ in range(ROUNDS if self._trials else 0):
            before = penalty
            for name in (name for name in LADDERS if name in free):
                penalty = self._climb(penalty, name, before)
            if penalty == before:
                break
            penalty = self._gcv.best(penalty, scan=False)
        return penalty

    def _climb(self, penalty: Penalty, name: str, model: Penalty) -> Penalty:
        ladder, gain = LADDERS[name], LEAST_GAIN.get(name, CLEAR_GAIN)
        if name == "time_scale" and not self._frames_stand_alone:
            ladder = ladder[1:]
        first = rung = ladder.index(getattr(penalty, name))
        for step in (1, -1):
            while 0 <= rung + step < len(ladder):
                rival = as_flexible(
                    replace(penalty, **{name: ladder[rung + step]}), model, self._trials[0].rest
                )
                untied = rival.time_scale < penalty.time_scale <= 1  # quicker, so it need not be better
                if not self.error(rival) < (1.001 if untied else 1 - gain) * self.error(penalty):
                    break
                penalty, rung = rival, rung + step
            if rung != first:
                break
        return penalty

    def error(self, penalty: Penalty) -> float:
        """The mean of the RMSE and the MAE on the hidden cells. The latter steadies it against outliers."""
        if penalty not in self._errors:
            self._errors[penalty] = self._error(penalty)
            self._tick()
        return self._errors[penalty]

    def _error(self, penalty: Penalty) -> float:
        sums = np.zeros(3)
        for number, trial in enumerate(self._trials):
            spline = Spline(trial.rest, penalty, self._solver, PATIENCE)
            solution = spline.fit(self._starts[number], TOLERANCE)
            if not solution.converged:
                return math.inf
            self._starts[number] = solution.x
            errors, counts = trial.errors(solution.x) * np.sqrt(trial.precision), trial.counts(spline)
            sums += counts.sum(), counts @ errors, counts @ errors**2
        count, absolute, squares = sums
        return float(absolute / count + math.sqrt(squares / count)) / 2 if count else math.inf

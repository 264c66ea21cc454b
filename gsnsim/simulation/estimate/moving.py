"""How far to trust a velocity from moving sensors, for which there is no centralised fit.

A value that is carried along at the right velocity meets a like value at another sensor later. So the
estimate must predict the later samples better than its rivals do: no motion, the reverse, and four that are
half its speed off.
"""

import numpy as np
from scipy.spatial import KDTree

from gsnsim.base.arrays import Floats
from gsnsim.oracles.correlogram.methods.analysis import ENOUGH_STEPS, FEWEST_STEPS, Flaw
from gsnsim.oracles.correlogram.methods.trust import GOOD_SPREAD, ROUGH, UNKNOWN, Verdict

# All of these are judgements.
RIVALS = np.array([1, 0, -1, 0.5, 1.5, 1 + 0.5j, 1 - 0.5j])
"""The estimate and its rivals, as complex multiples of it."""
SPACINGS = 2.0
"""Values are carried over so many times the distance between neighbouring sensors."""
MOST_STEPS, MOST_SENSORS, PERIODS = 240, 500, 12
BEATS_CHANCE, BEATS_RIVAL = 4.0, 2.0
"""By how many standard errors, over periods of the log, the estimate must win."""


def verdict_on_moving(
    velocity: Floats, sd: Floats, values: Floats, xy: Floats, interval_s: float, *, rain: bool
) -> Verdict:
    """`sd` is the nodes' own, `values` is (steps, sensors), and `xy` is (steps, sensors, 2) in metres."""
    speed = float(np.hypot(*velocity))
    if len(values) < FEWEST_STEPS:
        return Verdict(velocity, UNKNOWN, "none", Flaw.SHORT.value)
    if rain and np.count_nonzero(values > 0) < ENOUGH_STEPS:
        return Verdict(velocity, UNKNOWN, "none", Flaw.DRY.value)
    if not np.isfinite(speed):
        return Verdict(velocity, UNKNOWN, "none", "no node reached an estimate")
    wins = _wins(complex(*velocity) * interval_s, np.sqrt(np.maximum(values, 0)) if rain else values, xy)
    if not (wins[1] > BEATS_CHANCE and wins[0] > 0):
        reason = "the estimate foretells other sensors' samples no better than no motion or the reverse"
        return Verdict(velocity, np.fmax(sd, speed), "none", reason)
    if wins[2:].min() < BEATS_RIVAL:
        reason = "a velocity that is half the speed off foretells other sensors' samples about as well"
        if wins[2:4].min() > BEATS_RIVAL > np.abs(wins[4:]).max():
            reason = Flaw.FRONT.value
        least_sd = speed if reason == Flaw.FRONT.value else speed / 2
        return Verdict(velocity, np.fmax(sd, least_sd), "rough", reason)
    # Having beaten those rivals, it lies within a quarter of the speed of the best: about two of these.
    sd = np.fmax(sd, speed / 8)
    if (spread := np.hypot(*sd) / speed) > GOOD_SPREAD:
        return Verdict(velocity, sd, "rough" if spread <= ROUGH else "none", Flaw.PLACES.value)
    if len(values) < ENOUGH_STEPS:
        return Verdict(velocity, sd, "rough", Flaw.SHORT.value)
    return Verdict(
        velocity, sd, "good", "the nodes agree, and their estimate foretells other sensors' samples"
    )


def _wins(shift_per_step: complex, values: Floats, xy: Floats) -> Floats:
    """For each rival, by how many standard errors the estimate's predictions are nearer."""
    known = np.isfinite(values) & np.isfinite(xy).all(2)
    steps = np.flatnonzero(known.sum(1) >= 3)
    if not len(steps) or not shift_per_step:
        return np.zeros(len(RIVALS) - 1)
    places = (xy[step, known[step]] for step in steps[:: len(steps) // 10 + 1])
    spacing = float(np.median([np.median(KDTree(one).query(one, [2])[0]) for one in places]))
    lag = int(np.clip(round(SPACINGS * spacing / abs(shift_per_step)), 1, len(values) // 4))
    shifts = (RIVALS * shift_per_step * lag).view(float).reshape(-1, 1, 2)
    steps = steps[np.isin(steps + lag, steps)]
    misses = np.zeros((PERIODS, len(RIVALS)))
    for step in steps[:: len(steps) // MOST_STEPS + 1]:
        now, later = np.flatnonzero(known[step]), np.flatnonzero(known[step + lag])
        now = now[:: len(now) // MOST_SENSORS + 1]
        distance, nearest = KDTree(xy[step + lag, later]).query(xy[step, now] + shifts, 2)
        own = later[nearest[..., 0]] == now  # a sensor resembles itself by its gain alone
        distance, nearest = (np.where(own, part[..., 1], part[..., 0]) for part in (distance, nearest))
        inside = (distance < 2 * spacing).all(0)
        miss = np.abs(values[step + lag, later[nearest[:, inside]]] - values[step, now[inside]])
        misses[step * PERIODS // (len(values) - lag)] += miss.sum(1)
    misses = misses[misses.any(1)]
    if len(misses) < 4:
        return np.zeros(len(RIVALS) - 1)
    gains = (misses[:, 1:] - misses[:, :1]) / (misses[:, 1:] + misses[:, :1] + 1e-300)
    return np.asarray(gains.mean(0) / (gains.std(0, ddof=1) + 1e-12) * np.sqrt(len(gains)))

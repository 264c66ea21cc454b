"""Weights for a blend of estimates: never negative, and near a default until the gauges say otherwise."""

import numpy as np

from gsnsim.base.arrays import Floats, Ints
from gsnsim.oracles.rain.methods.auto.periods import Periods
from gsnsim.oracles.rain.methods.scene import Scene

WEIGHT_SD = 0.3
DOUBT = 5.0
"""The default blend's error counts toward the noise as this many independent samples do."""
MOST_REFITS = 500


class Blend:
    """Least squares of `truth`, (steps, gauges), on `members`, (steps, gauges, k).

    The default is the mean of the `favoured` members. For live use, each period learns from those before it.
    """

    def __init__(self, scene: Scene, members: Floats, truth: Floats, favoured: list[int]) -> None:
        default = np.zeros(members.shape[-1])
        default[favoured] = 1 / len(favoured)
        self._periods = Periods.of(scene, MOST_REFITS if scene.live else 1)
        rows = np.concatenate([members, truth[..., None]], axis=-1)
        usable = np.isfinite(rows).all(axis=-1) & (rows != 0).any(axis=-1)
        gram, count = np.zeros((len(default) + 1,) * 2), 0
        weights: list[Floats] = [default]
        for start in range(0, len(rows), self._periods.length):
            span = slice(start, start + self._periods.length)
            new = rows[span][usable[span]].astype(float)
            gram, count = gram + new.T @ new, count + int((new[:, -1] > 0).sum())
            weights.append(_solve(gram, count / scene.block, default) if len(new) else weights[-1])
        self._weights = np.array(weights)

    def __call__(self, members: Floats, steps: Ints) -> Floats:
        weights = self._periods.at(self._weights, steps)
        return np.asarray(np.einsum("spk,sk->sp", members, weights))


def _solve(gram: Floats, samples: float, default: Floats) -> Floats:
    """`samples` counts the wet values, of which a block's are as good as one."""
    if samples == 0:
        return default

    def error(weights: Floats) -> float:
        signed = np.append(weights, -1)
        return max(float(signed @ gram @ signed), 0.0)

    free = _ridge(gram, default, 0.0)
    noise = (error(free) + DOUBT * error(default) / samples) / samples
    return _ridge(gram, default, noise / WEIGHT_SD**2)


def _ridge(gram: Floats, default: Floats, penalty: float) -> Floats:
    from scipy.optimize import nnls

    penalty += 1e-9 * np.trace(gram)
    root = np.linalg.cholesky(gram[:-1, :-1] + penalty * np.eye(len(default)))
    target = np.linalg.solve(root, gram[:-1, -1] + penalty * default)
    return np.asarray(nnls(root.T, target, maxiter=100 * len(default))[0])

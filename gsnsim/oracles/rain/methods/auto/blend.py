"""Non-negative ridge regression, which blends estimates and shrinks the weights towards a default."""

import numpy as np

from gsnsim.base.arrays import Floats, Ints
from gsnsim.oracles.rain.methods.auto.periods import Periods
from gsnsim.oracles.rain.methods.scene import Scene

WEIGHT_SD = 0.3
"""The prior standard deviation of a weight about its default. Set by trial."""
PRIOR_SAMPLES = 5.0
"""The default blend's error enters the noise variance as this many independent samples. Set by trial."""
MOST_REFITS = 500
"""The most times that live use fits the weights anew, to bound the cost. A judgement."""


class Blend:
    """Least squares of `truth`, (steps, gauges), on `members`, (steps, gauges, k).

    The default is the mean of `prior_members`. For live use, each period is fitted to earlier ones.
    """

    def __init__(self, scene: Scene, members: Floats, truth: Floats, prior_members: list[int]) -> None:
        default = np.zeros(members.shape[-1])
        default[prior_members] = 1 / len(prior_members)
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
    """The weights. `samples` is the effective number of wet samples, at one for each block."""
    if samples == 0:
        return default

    def error(weights: Floats) -> float:
        signed = np.append(weights, -1)
        return max(float(signed @ gram @ signed), 0.0)

    free = _ridge(gram, default, 0.0)
    noise = (error(free) + PRIOR_SAMPLES * error(default) / samples) / samples
    return _ridge(gram, default, noise / WEIGHT_SD**2)


def _ridge(gram: Floats, default: Floats, penalty: float) -> Floats:
    from scipy.optimize import nnls

    penalty += 1e-9 * np.trace(gram)
    root = np.linalg.cholesky(gram[:-1, :-1] + penalty * np.eye(len(default)))
    target = np.linalg.solve(root, gram[:-1, -1] + penalty * default)
    return np.asarray(nnls(root.T, target, maxiter=100 * len(default))[0])

"""The trained detectors (dust thesis, §3.1.3 to §3.4). Each gives the log odds of dust, at even prior odds.

`signal` is (3, n), as `colours.signals` gives it. `ground` has the same shape: the background's signals, or
the emissivity three times.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from gsnsim.base.arrays import Bools, Floats, Ints

CAR_RATE, RW2_RATE = 0.1, 5e-5
"""Rates of the Gamma priors on the precisions: the dust paper's for CAR, and a vague one for RW2."""
GROUND_KNOTS, SIGNAL_KNOTS, WALK_KNOTS = 12, 28, 30
"""The knots of `lsm`'s two axes and of `lpf`'s functions. Judgements of cost against detail."""
TAIL = 0.001
"""The share of samples beyond the outermost knots, at each end. A judgement."""
LEAST_VARIANCE_K2 = 1e-4
"""A ridge on the pooled covariance, which keeps it regular."""


@dataclass(frozen=True)
class Linear:
    weights: Floats
    offset: float

    def log_odds(self, signal: Floats, ground: Floats | None = None) -> Floats:
        return np.asarray(self.weights @ signal + self.offset)


def fit_lda(signal: Floats, dusty: Bools) -> Linear:
    """Fisher's discriminant, with both classes counting alike."""
    classes = signal[:, dusty].astype(float), signal[:, ~dusty].astype(float)
    dust, clear = (each.mean(1) for each in classes)
    scatter = sum(np.cov(each, bias=True) for each in classes) / 2 + LEAST_VARIANCE_K2 * np.eye(3)
    weights = np.linalg.solve(scatter, dust - clear)
    return Linear(weights, float(-weights @ (dust + clear) / 2))


@dataclass(frozen=True)
class Latent:
    """A sum over the three signals, each a function of the ground and of signal − `shear`·ground.

    For `lsm` that is any surface. For `lpf` it is a line whose ends depend on the ground. The functions are
    linear between their knots, and level beyond them, but for the lines of `lpf`.
    """

    method: Literal["lpf", "lsm"]
    shear: Floats
    ground_knots: Floats
    signal_knots: Floats
    """(3, knots). For `lpf`, the two places at which the line's factor is 0 and 1."""
    fields: Floats
    precisions: Floats
    converged: bool = True

    def log_odds(self, signal: Floats, ground: Floats | None = None) -> Floats:
        assert ground is not None
        nodes, factors = self.design(signal, ground)
        return np.asarray((self.fields.ravel()[nodes] * factors).sum(1))

    def design(self, signal: Floats, ground: Floats) -> tuple[Ints, Floats]:
        """For each sample, twelve places in `fields` and their factors."""
        nodes, factors = [], []
        down, across = self.ground_knots.shape[1], self.signal_knots.shape[1]
        for k, anomaly in enumerate(signal - self.shear[:, None] * ground):
            low, high = self.signal_knots[k, [0, -1]]
            for row, share in _between(self.ground_knots[k], ground[k]):
                if self.method == "lpf":
                    nodes += [2 * k * down + row, (2 * k + 1) * down + row]
                    factors += [share, share * (anomaly - low) / (high - low)]
                else:
                    for column, part in _between(self.signal_knots[k], anomaly):
                        nodes.append((k * down + row) * across + column)
                        factors.append(share * part)
        return np.column_stack(nodes), np.column_stack(factors)


def _between(knots: Floats, values: Floats) -> list[tuple[Ints, Floats]]:
    place = np.interp(values, knots, np.arange(len(knots)))
    below = np.minimum(place.astype(np.int32), len(knots) - 2)
    return [(below, below + 1 - place), (below + 1, place - below)]


def fit_latent(
    method: Literal["lpf", "lsm"],
    signal: Floats,
    ground: Floats,
    dusty: Bools,
    *,
    emissivity: bool = False,
    precisions: Floats | None = None,
) -> Latent:
    """RW2 priors for `lpf` and CAR priors for `lsm`. Their precisions are inferred, unless they are given."""
    from gsnsim.oracles.dust.methods.laplace import Regression, lattice, random_walk

    counts = np.bincount(dusty)
    weights = (counts.min() / counts)[dusty.astype(int)]
    shear = _slopes(signal[:, ~dusty], ground[0, ~dusty]) if emissivity else np.ones(3)
    anomaly = signal - shear[:, None] * ground
    if method == "lpf":
        ground_knots = np.array([np.linspace(*_span(each), WALK_KNOTS) for each in ground])
        signal_knots = np.array([[each.mean(), each.mean() + max(each.std(), 0.01)] for each in anomaly])
        structure, count, rate = random_walk(WALK_KNOTS, 2), 6, RW2_RATE
    else:
        ground_knots = np.array([_knots(each, weights, GROUND_KNOTS) for each in ground])
        signal_knots = np.array([_knots(each, weights, SIGNAL_KNOTS) for each in anomaly])
        structure, count, rate = lattice(GROUND_KNOTS, SIGNAL_KNOTS), 3, CAR_RATE
    blank = Latent(method, shear, ground_knots, signal_knots, np.empty(0), np.empty(0))
    fit = Regression(*blank.design(signal, ground), dusty, weights, structure, count).fit(rate, precisions)
    return replace(blank, fields=fit.fields, precisions=fit.precisions, converged=fit.converged)


def _span(values: Floats) -> tuple[float, float]:
    low, high = np.quantile(values, [TAIL, 1 - TAIL]).tolist()
    return low, max(high, low + 0.01)


def _knots(values: Floats, weights: Floats, count: int) -> Floats:
    """Closest where the samples are, so that a long tail of cold cloud does not use them up."""
    shares = np.linspace(TAIL, 1 - TAIL, count)
    quantiles = np.quantile(values.astype(float), shares, weights=weights, method="inverted_cdf")
    return np.asarray(0.8 * quantiles + 0.2 * np.linspace(*_span(values), count))


def _slopes(signal: Floats, emissivity: Floats) -> Floats:
    """How clear pixels change with emissivity, between the medians of its outer thirds: robust to cloud."""
    low, high = np.quantile(emissivity, [1 / 3, 2 / 3])
    ends = emissivity <= low, emissivity >= high
    run = np.median(emissivity[ends[1]]) - np.median(emissivity[ends[0]])
    rise = np.median(signal[:, ends[1]], axis=1) - np.median(signal[:, ends[0]], axis=1)
    return np.asarray(rise / run, float) if run > 1e-3 else np.zeros(3)

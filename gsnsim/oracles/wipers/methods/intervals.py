"""90% prediction intervals from the errors on left-out trips or cars.

Those errors hold all that a whole trip or car shares, which the errors of a fit understate. Their quantiles
are taken for several levels of rain, so no distribution is assumed.
"""

from dataclasses import dataclass

import numpy as np

from gsnsim.base.arrays import Bools, Floats
from gsnsim.oracles.wipers.methods.samples import Samples, autocorrelation, effective_weights
from gsnsim.oracles.wipers.methods.validation import LeftOut

TAIL = 0.05
"""The probability beyond each end."""
MOST_LEVELS, SAMPLES_PER_LEVEL = 8, 60
"""The most bins of rain, and the effective samples that each needs: about three in each tail."""
FEWEST_ERRORS = 10
"""With fewer errors, no empirical quantile is taken. A judgement."""


@dataclass(frozen=True)
class Band:
    """At some levels of predicted rain, the interval's ends in standard deviations from it."""

    rain: Floats
    low: Floats
    high: Floats

    def around(self, rain: Floats, spread: Floats) -> tuple[Floats, Floats]:
        low, high = (rain + spread * np.interp(rain, self.rain, end) for end in (self.low, self.high))
        return np.clip(low, 0, rain), np.maximum(high, rain)


def t_inflation(freedom: float) -> float:
    """Student's t quantile over the normal one: how much wider few degrees of freedom make an interval."""
    from scipy.special import ndtri, stdtrit

    return float(stdtrit(max(freedom, 2), TAIL) / ndtri(TAIL))


def band_of(samples: Samples, left_out: LeftOut, rows: Bools) -> Band | None:
    """From those of `rows` in which wipers move. None if they are too few."""
    rows = rows & (samples.reading > 0) & np.isfinite(left_out.rain)
    if rows.sum() < FEWEST_ERRORS:
        return None
    rain, trip = left_out.rain[rows], samples.trip[rows]
    errors = (samples.rain[rows] - rain) / left_out.spread[rows]
    independent = effective_weights(trip, autocorrelation(errors, trip)).sum()
    levels = int(np.clip(independent // SAMPLES_PER_LEVEL, 1, MOST_LEVELS))
    level = np.searchsorted(np.quantile(rain, np.arange(1, levels) / levels), rain)
    groups = level == np.unique(level)[:, None]
    ends = np.array([np.quantile(errors[group], [TAIL, 1 - TAIL], method="weibull") for group in groups])
    ends *= t_inflation(independent / len(groups))
    return Band(np.array([np.median(rain[group]) for group in groups]), *ends.T)


def normal_band(samples: int) -> Band:
    """For want of errors on left-out samples."""
    from scipy.special import ndtri

    end = np.array([ndtri(TAIL) * t_inflation(samples - 2)])
    return Band(np.zeros(1), end, -end)


def rest_interval(samples: Samples) -> tuple[float, float] | None:
    """The ends while wipers rest, from the cars whose wipers do move."""
    rain = samples.rain[(samples.reading == 0) & np.isin(samples.car, samples.car[samples.reading > 0])]
    if len(rain) < FEWEST_ERRORS:
        return None
    low, high = np.quantile(rain, [TAIL, 1 - TAIL], method="weibull")
    return float(low), float(high)


def coverage(samples: Samples, left_out: LeftOut) -> float:
    """The share of samples with moving wipers inside intervals that the other folds gave."""
    inside = []
    for left in left_out.fold == np.unique(left_out.fold)[:, None]:
        if band := band_of(samples, left_out, ~left):
            rows = left & (samples.reading > 0) & np.isfinite(left_out.rain)
            low, high = band.around(left_out.rain[rows], left_out.spread[rows])
            inside += [(low <= samples.rain[rows]) & (samples.rain[rows] <= high)]
    found = np.concatenate(inside) if inside else np.zeros(0)
    return float(found.mean()) if len(found) else np.nan

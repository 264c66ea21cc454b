"""Fleets with a planted W-R law."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

LINEAR = {"law": lambda w: 1 + 0.8 * w, "additive": True, "noise": 0.7}


def autoregression(rng, shape, correlation):
    """Rows of unit variance."""
    shocks = rng.normal(size=shape)
    shocks[:, 0] /= np.sqrt(1 - correlation**2)
    return lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], shocks)


def fleet(seed, gains, law=lambda w: 0.5 * w**1.4, k=0.08, trips=6, minutes=40, noise=0.25, additive=False):
    """A row a minute. `true` is the law's rain, and `reference` has errors with a correlation of 0.8."""
    rng, shape = np.random.default_rng(seed), (len(gains) * trips, minutes)
    car, trip = np.repeat(np.arange(len(gains)), trips * minutes), np.repeat(np.arange(shape[0]), minutes)
    standing = np.exp(1.5 + 0.6 * autoregression(rng, shape, 0.7)).ravel()
    speed = np.clip(12 + 7 * autoregression(rng, shape, 0.6), 0, None).ravel()
    true, errors = np.asarray(gains)[car] * law(standing), autoregression(rng, shape, 0.8).ravel()
    reference = true + noise * errors if additive else true * np.exp(noise * errors - noise**2 / 2)
    minute = trip % trips * (minutes + 60) + np.tile(np.arange(minutes), shape[0])
    return pd.DataFrame(
        {
            "time": pd.Timestamp("2024-06-23") + pd.to_timedelta(minute, "min"),
            "car": [f"car{number}" for number in car],
            "speed": speed,
            "reading": standing * (1 + k * speed),
            "reference": np.maximum(reference, 0),
            "true": true,
        }
    )


def gains(seed, cars, sd=0.4):
    return np.exp(np.random.default_rng([seed, 1]).normal(-(sd**2) / 2, sd, cars))


def covered(predicted):
    return predicted["reference"].between(predicted["rain_low_mm_h"], predicted["rain_high_mm_h"]).mean()

"""The three signals of dust, their false colours, and the thresholds of Ashpole and Washington.

Temperatures are in K at 8.7, 10.8 and 12.0 µm, along the first axis.
"""

import numpy as np

from gsnsim.base.arrays import Bools, Floats

RANGES_K = ((-4.0, 2.0), (0.0, 15.0), (261.0, 289.0))
GREEN_GAMMA = 0.4
"""The composite's ranges and gamma, as in the dust paper."""
LEAST_RED_K, MOST_GREEN_K, CLOUD_K, LEAST_RISE_K = 0.0, 10.0, 285.0, 2.0
"""The four thresholds of Ashpole and Washington (2012), as the dust paper gives them."""


def signals(temperatures: Floats) -> Floats:
    """Red, green and blue in K, before any scaling: 12.0 − 10.8, 10.8 − 8.7 and 10.8 µm."""
    short, middle, long = temperatures
    return np.array([long - middle, middle - short, middle])


def composite(temperatures: Floats) -> Floats:
    """Red, green and blue from 0 to 1, along the last axis. Dust is pink."""
    red, green, blue = (
        np.clip((signal - low) / (high - low), 0, 1)
        for signal, (low, high) in zip(signals(temperatures), RANGES_K, strict=True)
    )
    return np.stack([red, green**GREEN_GAMMA, blue], axis=-1)


def thresholds(signal: Floats, usual_red: Floats | None = None) -> Bools:
    """The first three tests, and the fourth where the usual red is known.

    The dust paper prints the last two the wrong way round: cloud is cold, and dust raises red.
    """
    red, green, blue = signal
    dusty = (red > LEAST_RED_K) & (green < MOST_GREEN_K) & (blue > CLOUD_K)
    return np.asarray(dusty if usual_red is None else dusty & ~(red - usual_red <= LEAST_RISE_K))

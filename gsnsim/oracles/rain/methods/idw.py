"""Inverse-distance weighting (thesis §2.4.1)."""

import numpy as np

from gsnsim.base.arrays import Floats
from gsnsim.oracles.rain.methods.tiles import chunks, tiles

MOST_SAMPLES = 1200
"""The size of the local neighbourhood in a large network. A judgement of cost against seams."""
SAME_SPOT_M = 1e-6
"""Places closer than this coincide."""


def inverse_squares(squares: Floats) -> Floats:
    """Weights from squared distances, in place. Samples on the target's own spot outweigh all others."""
    squares += SAME_SPOT_M**2
    return np.reciprocal(squares, out=squares)


def idw(samples: Floats, values: Floats, targets: Floats) -> Floats:
    """Each column of `values`, (samples, k), at the targets, with weights 1/d², in O(targets × samples)."""
    from scipy.spatial.distance import cdist

    estimates = np.empty((len(targets), values.shape[1]))
    for rows, near in tiles(samples, targets, MOST_SAMPLES):
        places, known = samples[near], values[near]
        for part in chunks(rows, len(near)):
            weights = inverse_squares(cdist(targets[part], places, "sqeuclidean"))
            estimates[part] = weights @ known / weights.sum(axis=1, keepdims=True)
    return estimates

"""Carrying an image along a steady flow, by the semi-Lagrangian scheme."""

from collections.abc import Iterator

import numpy as np

from gsnsim.base.arrays import Floats
from gsnsim.oracles.flow.methods.sampling import (
    divergence,
    fill_smoothly,
    pixel_centres,
    sample,
    sample_known,
)


def step_back(places: Floats, shift: Floats) -> tuple[Floats, Floats]:
    """Where things were half a step and a whole step ago, by the midpoint rule. `shift` has no gaps."""
    halfway = places - sample(shift, places) / 2
    return halfway, places - sample(shift, halfway)


def paths(shift: Floats, steps: int) -> Iterator[tuple[Floats, Floats]]:
    """`step_back` from every pixel, again and again."""
    places = pixel_centres(shift.shape)
    for _ in range(steps):
        halfway, places = step_back(places, shift)
        yield halfway, places


def advect(image: Floats, shift: Floats, steps: int, *, conserve_mass: bool = False) -> Iterator[Floats]:
    """The image after each of `steps` steps of `shift`. What comes from beyond its known pixels is NaN.

    Each pixel is traced back to the start and read there once, so blur does not build up. Where `shift` is
    unknown it is taken from the surroundings. With `conserve_mass`, the values thin out as the flow spreads
    (dust paper, Eq. 11).
    """
    shift = fill_smoothly(shift)
    spreading = divergence(shift) if conserve_mass else None
    spread = np.zeros(image.shape, np.float32)
    for halfway, places in paths(shift, steps):
        values = sample_known(image, places)
        if spreading is not None:
            spread += sample(spreading, halfway)
            values *= np.exp(-np.maximum(spread, -20))
        yield values

"""Vectors v for which the sum of vᵀ·M·v estimates the trace of M without bias."""

from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import product

import numpy as np

from gsnsim.base.arrays import Floats
from gsnsim.oracles.smoothing.methods.penalty import Shape


def hutchinson(shape: Shape, count: int, random: np.random.Generator) -> Iterator[Floats]:
    """Random signs on every cell."""
    for _ in range(count):
        yield random.choice([-1.0, 1.0], shape) / np.sqrt(count)


def probing(shape: Shape, count: int, random: np.random.Generator) -> Iterator[Floats]:
    """Random signs on the cells of one colour each, so that near cells, which M ties most, never meet."""
    signs, indices = random.choice([-1.0, 1.0], shape), np.indices(shape, sparse=True)
    strides = _strides(shape, count)
    colours = sum(stride * index for stride, index in zip(strides, indices, strict=True)) % count
    for colour in range(count):
        yield signs * (colours == colour)


@lru_cache(maxsize=16)
def _strides(shape: Shape, count: int) -> tuple[int, ...]:
    """The lattice colouring that keeps cells of one colour furthest apart."""
    reach = [min(length - 1, most) for length, most in zip(shape, (0, 2, 6, 6), strict=True)]
    offsets = np.array([o for o in product(*(range(-r, r + 1) for r in reach)) if any(o)]).reshape(-1, 4)
    nearness = 1 / (offsets**2).sum(axis=1) ** 2
    options = np.array(list(product(*(range(count if r else 1) for r in reach))))
    return tuple(options[np.argmin((options @ offsets.T % count == 0) @ nearness)].tolist())


TRACES: dict[str, Callable[[Shape, int, np.random.Generator], Iterator[Floats]]] = {
    "hutchinson": hutchinson,
    "probing": probing,
}

"""One seed, split into independent named streams."""

import zlib

import numpy as np


def _sequence(seed: int, name: str, index: int) -> np.random.SeedSequence:
    return np.random.SeedSequence(seed, spawn_key=(zlib.crc32(name.encode()), index))


def stream(seed: int, name: str, index: int = 0) -> np.random.Generator:
    """The generator of one part of a run, such as "deployment", or "node" with the node's id."""
    return np.random.default_rng(_sequence(seed, name, index))


def stream_key(seed: int, name: str) -> int:
    """The 63-bit key of one part of a run, for the order-free draws of `gsnsim.base.draws`."""
    return int(_sequence(seed, name, 0).generate_state(1, np.uint64)[0]) >> 1

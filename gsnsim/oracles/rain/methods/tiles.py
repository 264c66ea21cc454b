"""Neighbourhoods for large networks: targets that lie close together share their samples."""

from collections.abc import Iterator

import numpy as np

from gsnsim.base.arrays import Floats, Ints

VALUES_AT_ONCE = 60_000
"""Targets times samples in one matrix, so that it stays in the processor's cache."""
TILE_SHARE = 0.4
"""A tile's half diagonal over the radius of its neighbourhood. A judgement of cost against seams."""


def tiles(samples: Floats, targets: Floats, most: int) -> Iterator[tuple[Ints, Ints]]:
    """Groups of targets, each with its samples: all of them, or the `most` that lie nearest to the group.

    The tiles are cells of a quadtree that the samples alone decide, so a target's result does not
    depend on which other targets are asked for.
    """
    everyone = np.arange(len(targets))
    if len(samples) <= most:
        yield everyone, np.arange(len(samples))
        return
    side = 2.0 ** np.ceil(np.log2(np.ptp(samples[:, :2], axis=0).max() + 1))
    yield from _split(samples[:, :2].T.copy(), targets[:, :2], everyone, side, most)


def _split(
    samples: Floats, targets: Floats, rows: Ints, side: float, most: int
) -> Iterator[tuple[Ints, Ints]]:
    cells = np.floor(targets[rows] / side)
    for group in _by_cell(cells):
        x, y = (cells[group[0]] + 0.5) * side
        squares = (samples[0] - x) ** 2 + (samples[1] - y) ** 2
        if side <= 1 or np.count_nonzero(squares < side**2 / 2 / TILE_SHARE**2) < most:
            yield rows[group], np.sort(np.argpartition(squares, most - 1)[:most])
        else:
            yield from _split(samples, targets, rows[group], side / 2, most)


def _by_cell(cells: Floats) -> list[Ints]:
    if len(cells) == 1:
        return [np.zeros(1, int)]
    across, up = (cells - cells.min(axis=0)).T
    return groups((across * (up.max() + 1) + up).astype(np.int64))


def groups(keys: Ints) -> list[Ints]:
    """The indices of each distinct key, in order of key."""
    order = np.argsort(keys, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(keys) else []


def chunks(rows: Ints, samples: int) -> Iterator[Ints | slice]:
    """Rising `rows` in parts whose matrix against the samples is small."""
    size = max(VALUES_AT_ONCE // samples, 64)
    for start in range(0, len(rows), size):
        part = rows[start : start + size]
        yield slice(part[0], part[-1] + 1) if part[-1] - part[0] + 1 == len(part) else part

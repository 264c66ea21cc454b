"""Q in the basis of cosines (free edges) or waves (cyclic axes), where it is diagonal."""

import numpy as np

from gsnsim.base.arrays import Floats
from gsnsim.oracles.smoothing.methods.system import System


def eigenvalues(system: System) -> Floats:
    """Q's, as (frames, rows, columns), but for the mask, the shear and uneven steps in time."""
    waves = []
    for length, cyclic in zip(system.shape[1:], system.cyclic, strict=True):
        waves.append(2 - 2 * np.cos(np.arange(length) * (1 + cyclic) * np.pi / length))
    space = system.tensor[0] * waves[1][:, None] + system.tensor[1] * waves[2]
    alone, tied = (np.polyval(factors[::-1], space) for factors in system.terms.T)
    link = system.time_links.sum() / max(np.count_nonzero(system.time_links), 1)
    return np.asarray(alone + link * waves[0][:, None, None] * tied)


class Spectral:
    """The preconditioner (w̄·I + Q)⁻¹ with the mean weight w̄, by DCT and FFT. It is exact without gaps."""

    def __init__(self, system: System) -> None:
        long = [axis for axis in (1, 2, 3) if system.shape[axis] > 1]
        self._cyclic = [axis for axis in long if system.cyclic[axis - 1]]
        self._free = [axis for axis in long if axis not in self._cyclic]
        gains = 1 / (system.weights.mean(dtype=float) + eigenvalues(system))[None]
        if self._cyclic:
            last = self._cyclic[-1]
            gains = gains.take(np.arange(gains.shape[last] // 2 + 1), last)
        self._gains = gains

    def __call__(self, b: Floats, out: Floats) -> None:
        from scipy import fft

        waves = fft.dctn(b, axes=self._free, norm="ortho") if self._free else b
        if self._cyclic:
            lengths = [b.shape[axis] for axis in self._cyclic]
            waves = fft.irfftn(fft.rfftn(waves, axes=self._cyclic) * self._gains, lengths, self._cyclic)
        else:
            waves = waves * self._gains
        out[...] = fft.idctn(waves, axes=self._free, norm="ortho", overwrite_x=True) if self._free else waves


def suits(system: System) -> bool:
    """Whether the weights are about even, seen over the width that the spline averages."""
    uneven_steps = system.in_time and np.ptp(system.time_links[:-1]) > 0.5
    if system.area.min() < 1 or system.tensor[2] or uneven_steps:
        return False
    mean, width, weights = system.weights.mean(dtype=float), 1, system.weights
    while width < max(system.shape[2:]) and np.polyval(system.terms[::-1, 0], (1.5 / width) ** 2) > mean:
        width *= 2
    for axis in (2, 3) if width > 1 else ():
        starts = np.arange(max(weights.shape[axis] // width, 1)) * width
        weights = np.add.reduceat(weights, starts, axis) / min(width, weights.shape[axis])
    return bool(weights.min() > 0.1 * mean)

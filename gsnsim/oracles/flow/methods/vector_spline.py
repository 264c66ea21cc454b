"""The thin-plate vector spline, which minimises α|∇div w|² + β|∇curl w|² (spline paper, §2).

The divergence at a point has no finite variance under the paper's kernel r⁴·log r, so r² is raised by the
square of a small core. That keeps the kernel valid, and lets the spline conserve mass at a control point.
"""

from dataclasses import dataclass

import numpy as np

from gsnsim.base.arrays import Floats

ALPHA, BETA = 0.9, 0.1
"""The paper's weights, under which the curl varies more freely than the divergence."""
CORE = 0.005
"""The core's radius, as a share of the points' extent. A judgement."""
RANK_TOLERANCE = 1e-3
"""An affine term with a smaller relative singular value, as along one front, is left at zero. A judgement."""
KERNELS_AT_ONCE = 100_000
"""How much is held at once, to bound the memory."""
VARIANCE_RANGE = np.logspace(-3, 12, 61)
"""The signal-to-noise ratios of the leading mode among which the restricted likelihood chooses."""


@dataclass(frozen=True)
class Readings:
    """At each of n places, direction·w + density·div w = value, with noise of one variance for all."""

    places: Floats
    directions: Floats
    densities: Floats
    values: Floats


@dataclass(frozen=True)
class VectorSpline:
    """A field of vectors. Call it with (n, 2) places."""

    readings: Readings
    """In units of `extent` from `middle`."""
    weights: Floats
    affine: Floats
    middle: Floats
    extent: float

    def __call__(self, places: Floats) -> Floats:
        places = (places - self.middle) / self.extent
        parts = np.array_split(places, len(places) * len(self.weights) // KERNELS_AT_ONCE + 1)
        bent = [
            np.column_stack([k @ self.weights for k in _kernels(part, self.readings)[:2]]) for part in parts
        ]
        return np.asarray(np.vstack(bent) + _monomials(places) @ self.affine.reshape(2, 3).T)


def fit_spline(readings: Readings, *, least_noise: float = 0.0) -> VectorSpline:
    """The approximating spline (Eq. 13), with the λ of greatest restricted likelihood. It costs n³.

    `least_noise` is a variance that the readings are known to have at least.
    """
    middle, extent = readings.places.mean(0), float(np.ptp(readings.places, axis=0).max()) or 1.0
    unit = Readings(
        (readings.places - middle) / extent, readings.directions, readings.densities / extent, readings.values
    )
    u, v, spread = _kernels(unit.places, unit, with_divergence=True)
    gram = unit.directions[:, :1] * u + unit.directions[:, 1:] * v + unit.densities[:, None] * spread
    trend = (unit.directions[:, :, None] * _monomials(unit.places)[:, None]).reshape(-1, 6)
    trend[:, [1, 5]] += unit.densities[:, None]
    basis, sizes, _ = np.linalg.svd(trend, full_matrices=False)
    basis = basis[:, sizes > RANK_TOLERANCE * sizes[0]]
    bends = gram - basis @ (basis.T @ gram)
    bends -= (bends @ basis) @ basis.T
    eigenvalues, eigenvectors = np.linalg.eigh(bends)
    parts = eigenvectors.T @ (unit.values - basis @ (basis.T @ unit.values))
    eigenvalues = np.maximum(eigenvalues, 0)
    stiffness = _stiffness(eigenvalues, parts, len(parts) - basis.shape[1], least_noise)
    weights = eigenvectors @ (parts / (eigenvalues + stiffness))
    affine = np.linalg.lstsq(trend, unit.values - gram @ weights, rcond=RANK_TOLERANCE)[0]
    return VectorSpline(unit, weights, affine, middle, extent)


def _stiffness(eigenvalues: Floats, parts: Floats, freedom: int, least_noise: float) -> float:
    if freedom < 1 or not parts.any() or not eigenvalues.any():
        return np.inf
    choices = eigenvalues.max() / VARIANCE_RANGE
    variances = 1 + eigenvalues / choices[:, None]
    squares = (parts**2 / variances).sum(1)
    noise = np.maximum(squares / freedom, least_noise)
    return float(choices[np.argmin(squares / noise + freedom * np.log(noise) + np.log(variances).sum(1))])


def _monomials(places: Floats) -> Floats:
    return np.column_stack([np.ones(len(places)), places])


def _kernels(places: Floats, readings: Readings, *, with_divergence: bool = False) -> list[Floats]:
    """What each reading's basis function adds at each place to u, to v and, if wanted, to the divergence.

    They are derivatives of φ = s²·log s, where s = r² + core².
    """
    x, y = (places[:, axis, None] - readings.places[:, axis] for axis in (0, 1))
    (east, north), density = readings.directions.T, readings.densities
    squared = x * x + y * y
    s = squared + CORE**2
    log = np.log(s)
    second, along = 8 * log + 12, x * east + y * north
    even = s * (4 * log + 2) * (1 / ALPHA + 1 / BETA) + second * squared / BETA
    radial = (1 / ALPHA - 1 / BETA) * second * along
    if not (with_divergence or density.any()):
        return [even * east + radial * x, even * north + radial * y]
    share = squared / s
    third = (4 * second + 16 * share) / ALPHA
    radial -= density * third
    spread = along * third - density * (8 * second + 128 * share - 32 * share**2) / ALPHA
    return [even * east + radial * x, even * north + radial * y, spread]

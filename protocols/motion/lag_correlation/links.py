"""The cross-correlation of the two series on one link, and the time lag of its peak.

The correlation is ρ = 2·Σab / Σ(a² + b²), which is 1 for equal series. ρ / 2 is what is stored. An empirical
constant has no derivation: it was tuned on other seeds than those of docs/accuracy.md.
"""

import math
from typing import Any

import numpy as np

from gsnsim import kernel

from ..kalman import Numbers

MIN_HALF_PEAK = 0.15
"""A peak under ρ = 0.3 gives no lag. Empirical."""
LAG_PENALTY = 200.0
"""A periodic pattern has many peaks. ρ / 2 must be 1/200 higher for each step of a longer lag. Empirical."""
MIN_FLANK = 0.6
"""A peak's flanks are read where ρ has fallen to this share of it, at the lowest. Empirical."""
FLAT_COSINE = 1 - 1e-7
"""Above this the peak is flat, and its arc cosine is lost in round-off: a numerical tolerance."""


def link_fields(max_lag: int) -> dict[str, Any]:
    """A free link."""
    return {
        "id": -1,
        "dx": 0.0,  # in radio ranges
        "dy": 0.0,
        "heard_at": 0,
        "pairs": 0,
        "series": np.zeros(max_lag + 1),  # the neighbour's changes, newest first
        "products": np.zeros(2 * max_lag + 1),  # Σab at each lag from −max_lag to max_lag
        "squares": np.zeros(2 * max_lag + 1),  # Σ(a² + b²)
    }


@kernel
def push(series: Numbers, value: float) -> None:
    """Put a value first, and drop the last."""
    for i in range(len(series) - 1, 0, -1):
        series[i] = series[i - 1]
    series[0] = value


@kernel
def correlate(own: Numbers, theirs: Numbers, products: Numbers, squares: Numbers, forgetting: float) -> None:
    """Add each pair of changes that this step completes. At a positive lag the neighbour is the later one."""
    max_lag = len(own) - 1
    for lag in range(-max_lag, max_lag + 1):
        a, b, at = own[max(lag, 0)], theirs[max(-lag, 0)], lag + max_lag
        if not (math.isnan(a) or math.isnan(b)):
            products[at] = forgetting * products[at] + a * b
            squares[at] = forgetting * squares[at] + a * a + b * b


@kernel
def find_peak(products: Numbers, squares: Numbers, half_rho: Numbers, reach: int) -> int:
    """Fill in ρ / 2 at the lags up to `reach`, and give the index of its best peak, or −1."""
    middle = len(products) // 2
    for at in range(middle - reach, middle + reach + 1):
        half_rho[at] = products[at] / squares[at] if squares[at] > 0 else 0.0
    best, highest = -1, -math.inf
    for at in range(middle - reach + 1, middle + reach):
        if half_rho[at] > MIN_HALF_PEAK and half_rho[at - 1] <= half_rho[at] >= half_rho[at + 1]:
            score = half_rho[at] * LAG_PENALTY - abs(at - middle)
            if score > highest:
                best, highest = at, score
    return best


@kernel
def measure_peak(half_rho: Numbers, best: int, reach: int) -> tuple[float, float, float]:
    """The lag, the decorrelation and a weight, from a cosine through the peak. A flat one has weight 0.

    The decorrelation is the squared shift in time that would lower ρ by as much as the peak is under 1.
    """
    lag, peak, width = best - len(half_rho) // 2, 2 * half_rho[best], 1
    cube = peak * peak * peak
    # A wide peak is measured where it has fallen by more than noise could make it.
    flank = half_rho[best] * max(cube, MIN_FLANK)
    while width < reach - abs(lag) and min(half_rho[best - width], half_rho[best + width]) > flank:
        width += 1
    # ρ(lag + τ) = A·cos(ωτ − φ), through τ = −width, 0 and width
    before, after = half_rho[best - width] / peak, half_rho[best + width] / peak
    cosine = max(before + after, -0.9)
    if not cosine < FLAT_COSINE:
        return 0.0, 0.0, 0.0
    omega, tan_phi = math.acos(cosine) / width, (after - before) / math.sqrt(1 - cosine * cosine)
    # −ln A² / ω²
    decorrelation = -math.log(min(peak * peak * (1 + tan_phi * tan_phi), 1.0)) / (omega * omega)
    # The weight is empirical: it falls steeply with ρ, and is 20 at ρ = 1.
    return lag + math.atan(tan_phi) / omega, decorrelation, cube * cube / (1.05 - peak)

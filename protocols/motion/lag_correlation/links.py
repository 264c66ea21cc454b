"""One link's two series, and the delay between them. Each function gives its flops last."""

import math

from gsnsim import kernel

from ..kalman import Numbers

# A link starts with these numbers. With L the longest lag there follow the neighbour's last L + 1 changes,
# newest first, then for each lag from −L to L the sum of products, then that of squares.
ID, DX, DY, HEARD_AT, PAIRS, HEAD = range(6)

# The likeness of two series, 2·Σab / Σ(a² + b²), is 1 if they are equal. Half of it is what is stored.
LEAST_HALF = 0.15
"""A lower peak gives no delay."""
LAGS_PER_HALF = 200.0
"""A pattern that repeats has many peaks. One at a longer lag must be higher by 1/200 for each step."""
DEEPEST_FALL = 0.6
FLAT_COSINE = 1 - 1e-7


def link_size(longest: int) -> int:
    """The numbers that a node holds for one link."""
    return HEAD + (longest + 1) + 2 * (2 * longest + 1)


@kernel
def push(series: Numbers, value: float) -> None:
    """Put a value first, and drop the last."""
    for i in range(len(series) - 1, 0, -1):
        series[i] = series[i - 1]
    series[0] = value


@kernel
def correlate(own: Numbers, theirs: Numbers, products: Numbers, squares: Numbers, keep: float) -> int:
    """Add each pair of changes that this step completes. At a positive lag the neighbour is the later one."""
    longest, flops = len(own) - 1, 0
    for lag in range(-longest, longest + 1):
        a, b, at = own[max(lag, 0)], theirs[max(-lag, 0)], lag + longest
        if not (math.isnan(a) or math.isnan(b)):
            products[at] = keep * products[at] + a * b
            squares[at] = keep * squares[at] + a * a + b * b
            flops += 8
    return flops


@kernel
def find_peak(products: Numbers, squares: Numbers, likeness: Numbers, reach: int) -> tuple[int, int]:
    """Fill in half the likeness at the lags up to `reach`, and give the index of its best peak, or −1."""
    middle, flops = len(products) // 2, 0
    for at in range(middle - reach, middle + reach + 1):
        likeness[at] = 0.0
        if squares[at] > 0:
            likeness[at] = products[at] / squares[at]
            flops += 1
    best, highest = -1, -math.inf
    for at in range(middle - reach + 1, middle + reach):
        if likeness[at] > LEAST_HALF and likeness[at - 1] <= likeness[at] >= likeness[at + 1]:
            score = likeness[at] * LAGS_PER_HALF - abs(at - middle)
            flops += 2
            if score > highest:
                best, highest = at, score
    return best, flops


@kernel
def measure_peak(likeness: Numbers, best: int, reach: int) -> tuple[float, float, float, int]:
    """The delay, the slip and a weight, from a cosine through the peak. The weight is 0 if it is flat.

    The slip is the squared lag that would cost as much likeness as the peak lacks.
    """
    lag, top, width = best - len(likeness) // 2, 2 * likeness[best], 1
    cube = top * top * top
    # A wide peak is measured where it has fallen by more than noise could make it.
    fallen = likeness[best] * max(cube, DEEPEST_FALL)
    while width < reach - abs(lag) and min(likeness[best - width], likeness[best + width]) > fallen:
        width += 1
    before, after = likeness[best - width] / top, likeness[best + width] / top
    cosine = max(before + after, -0.9)
    if not cosine < FLAT_COSINE:
        return 0.0, 0.0, 0.0, 7
    rate, tangent = math.acos(cosine) / width, (after - before) / math.sqrt(1 - cosine * cosine)
    slip = -math.log(min(top * top * (1 + tangent * tangent), 1.0)) / (rate * rate)
    return lag + math.atan(tangent) / rate, slip, cube * cube / (1.05 - top), 27

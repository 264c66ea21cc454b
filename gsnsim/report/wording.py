"""Numbers and velocities in words, for the terminal and the report."""

import math

COMPASS = "N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW".split()  # noqa: SIM905


def number(value: float | None, unit: str = "") -> str:
    """Three significant digits, or every digit of a large number."""
    if value is None or not math.isfinite(value):
        return "unknown"
    return (f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}") + unit


def velocity(vector: list[float] | None) -> str:
    if vector is None:
        return "no estimate"
    east, north = vector
    heading = COMPASS[round(math.degrees(math.atan2(east, north)) / 22.5) % 16]
    towards = f" towards {heading}" if east or north else ""
    return f"{number(math.hypot(east, north))} m/s{towards} ({components(east, north)})"


def components(east: float, north: float) -> str:
    """To a cm/s, or to two digits where both are as slow as the field of a small area."""
    form = "z.2g" if 0 < max(abs(east), abs(north)) < 0.1 else "z.2f"
    return f"{east:{form}} east, {north:{form}} north"

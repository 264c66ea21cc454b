"""What the field does to each sensor, between the steps as well as at them."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from gsnsim.base.arrays import Floats
from gsnsim.base.errors import InputError
from gsnsim.base.units import RainUnit, rain_unit
from gsnsim.world.fields.field import Field
from gsnsim.world.response import Lag

PART_S, FEWEST_PARTS, MOST_PARTS = 15.0, 4, 240
"""A step is integrated in parts of 15 s or less. In one, rain at 20 m/s moves a third of its finest wave."""
WARM_UP = 5 * np.linspace(1, 0, 33) ** 2
"""The times before the start at which a lag is fed, in its slowest time constants. Recent ones count most."""


class Exposure:
    """The field at the nodes, through their lag if they have one. With `totals`, its mean over each interval.

    Between two steps a node goes straight. Before the first it stands still, under the field as it was then,
    or else as it is at the start.
    """

    truth: Floats
    """The field itself at the latest step."""
    _xy: Floats
    _felt: Floats

    def __init__(self, field: Field, interval_s: float, lag: Lag | None, *, totals: bool) -> None:
        if totals:
            _check_rain_rate(field)
        self._field, self._interval_s, self._lag, self._totals = field, interval_s, lag, totals
        self._parts = min(max(math.ceil(interval_s / PART_S), FEWEST_PARTS), MOST_PARTS)

    def at_step(self, step: int, xy: Floats) -> Floats:
        """Call it for each step in turn."""
        self._time_s = time_s = step * self._interval_s
        if self._field.stepwise or not (self._lag or self._totals):
            self._xy, self.truth = xy, self._sample(xy, time_s)
            self._felt = self._lag.follow(self.truth, self._interval_s) if self._lag else self.truth
            return self._felt
        if not step:
            self._warm_up(xy)
        self._felt, mean = _integrate(
            self._felt, self._on_the_way(xy), self._interval_s / self._parts, self._lag
        )
        return mean if self._totals else self._felt

    def later(self, node: int, time_s: float) -> Floats:
        """The same for one node later in the step, as an array of one. A mean is that since the step."""
        xy, late_s = self._xy[node : node + 1], time_s - self._time_s
        if not (self._lag or self._totals):
            return self._sample(xy, time_s)
        parts = max(math.ceil(self._parts * late_s / self._interval_s), 1)
        inputs = (self._sample(xy, self._time_s + late_s * (part + 1) / parts) for part in range(parts))
        lag = self._lag.fork(node) if self._lag else None
        felt, mean = _integrate(self._felt[node : node + 1], inputs, late_s / parts, lag)
        return mean if self._totals else felt

    def _on_the_way(self, xy: Floats) -> Iterator[Floats]:
        """The field at the end of each part of the way from the last step to this one."""
        way, self._xy = np.nan_to_num(xy - self._xy), xy
        for left in np.linspace(1, 0, self._parts + 1)[1:]:
            self.truth = self._sample(xy - left * way, self._time_s - left * self._interval_s)
            yield self.truth

    def _warm_up(self, xy: Floats) -> None:
        """Up to one interval before the start."""
        self._xy = xy
        if not self._lag:
            self._felt = self._sample(xy, -self._interval_s)
            return
        times_s = -self._interval_s - self._lag.slowest_s * WARM_UP
        for time_s, elapsed_s in zip(times_s, np.diff(times_s, prepend=times_s[0]), strict=True):
            self._felt = self._lag.follow(self._sample(xy, time_s), elapsed_s)

    def _sample(self, xy: Floats, time_s: float) -> Floats:
        time_s = min(max(float(time_s), self._field.begin_s), self._field.end_s)
        values = self._field.values(xy, time_s)
        if self._totals and (values < 0).any():
            raise InputError(
                f"sensor.bucket_mm needs a rain rate, but the field is {np.nanmin(values):g} at {time_s:g} s."
            )
        return values


def _check_rain_rate(field: Field) -> None:
    """Without a unit, a log must be one of rain, and a synthetic field must not name another quantity."""
    if field.unit and rain_unit(field.unit) != RainUnit(mm=1.0, span_s=3600.0):
        raise InputError(
            f"sensor.bucket_mm needs a rain rate in mm/h, but '{field.name}' is in {field.unit}."
        )
    if not field.unit and (field.dry_value != 0 if field.stepwise else field.name != Field.name):
        raise InputError(f"sensor.bucket_mm needs a rain rate in mm/h, but '{field.name}' is not rain.")


def _integrate(
    felt: Floats, inputs: Iterable[Floats], part_s: float, lag: Lag | None
) -> tuple[Floats, Floats]:
    """What is felt after evenly spaced inputs, and its mean by the trapezoidal rule."""
    first, total, parts = felt, np.zeros(len(felt)), 0
    for values in inputs:
        felt = lag.follow(values, part_s) if lag else values
        total += felt
        parts += 1
    return felt, (total + np.nan_to_num(first - felt) / 2) / parts

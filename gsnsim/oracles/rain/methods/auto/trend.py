"""The trend of `auto`: rain on the ground as a regression on displaced radar means."""

import numpy as np

from gsnsim.base.arrays import Floats, Ints
from gsnsim.oracles.rain.methods.auto.blend import Blend
from gsnsim.oracles.rain.methods.auto.displacement import Displacement
from gsnsim.oracles.rain.methods.auto.training import MAX_FIT_SAMPLES, fitting_gauges
from gsnsim.oracles.rain.methods.scene import Scene

WIDTHS_M = (1000.0, 3000.0, 6000.0, 12_000.0)
"""Sides of the boxes over which the radar is averaged. Set by trial."""
WIDEST_PX = 11
"""The widest box, which is the widest of the thesis's §4.2.5."""
TIME_OFFSET_S = 120.0
"""The 3 km mean also enters from this much earlier and later. Set by trial."""
DEFAULT_MEMBERS = [1, 2]
"""The means over 3 km and 6 km, at the near gauges' displacement. Set by trial."""


class Trend:
    """A blend of the radar's means over boxes, at the learned displacements and at none.

    `at_gauges` is (steps, gauges). No gauge's own values enter the displacement at that gauge.
    """

    def __init__(self, scene: Scene, training: Ints, truth: Floats) -> None:
        self._scene, self._radar = scene, scene.need_radar()
        self._displacement = Displacement(scene, training)
        widths = [float(np.clip(width_m / self._radar.pixel_m, 1, WIDEST_PX)) for width_m in WIDTHS_M]
        offset = round(TIME_OFFSET_S / scene.step_s)
        self._boxes = [(width, 0) for width in widths] + [
            (widths[1], lag) for lag in (-offset, offset) if lag
        ]
        steps, ranks = np.arange(len(scene.rates)), np.arange(len(training))

        def members(chosen: Ints) -> Floats:
            return self._members(
                scene.xy[training[chosen]], steps, self._displacement.at_training_gauges(steps, chosen)
            )

        def parts(gauges: Ints) -> list[Ints]:
            return np.array_split(gauges, len(gauges) * len(steps) // MAX_FIT_SAMPLES + 1)

        fitting = fitting_gauges(scene, ranks)
        predictors = members(fitting)
        self._blend = Blend(scene, predictors, truth[:, training[fitting]], DEFAULT_MEMBERS)
        self.at_gauges = np.empty(scene.rates.shape)
        self.at_gauges[:, training[fitting]] = self._blend(predictors, steps)
        for part in parts(np.delete(ranks, fitting)):
            self.at_gauges[:, training[part]] = self._blend(members(part), steps)
        for part in parts(np.delete(np.arange(len(scene.xy)), training)):
            self.at_gauges[:, part] = self.at(scene.xy[part], steps)

    def _members(self, xy: Floats, steps: Ints, displacement: Floats) -> Floats:
        radar = self._radar
        pixels = radar.pixels(xy)
        plain = radar.boxes(steps, pixels, 1)
        members = []
        for view in (displacement[:, :, 0], displacement[:, :, 1]):
            moved, lags = pixels + view[..., :2], np.round(view[..., 2]).astype(int)
            for width, offset in self._boxes:
                back = np.maximum(lags + offset, 0) if self._scene.live else lags + offset
                means = radar.boxes(steps[:, None] - back, moved, width)
                members.append(np.where(np.isnan(means + plain), plain, means))
        members += [
            np.sqrt(members[2]),
            plain,
            radar.boxes(steps, pixels, 3),
            radar.boxes(steps, radar.nearest(xy), 1),
        ]
        return np.stack(members, axis=-1, dtype=np.float32)

    def at(self, xy: Floats, steps: Ints) -> Floats:
        """(steps, places), NaN where the radar is missing."""
        return self._blend(self._members(xy, steps, self._displacement.at(xy, steps)), steps)

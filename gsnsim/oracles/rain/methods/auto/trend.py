"""The radar's best account of the rain on the ground."""

import numpy as np

from gsnsim.base.arrays import Floats, Ints
from gsnsim.oracles.rain.methods.auto.blend import Blend
from gsnsim.oracles.rain.methods.auto.drift import Drift
from gsnsim.oracles.rain.methods.auto.training import MOST_LESSONS, teachers
from gsnsim.oracles.rain.methods.scene import Scene

WIDTHS_M = (1000.0, 3000.0, 6000.0, 12_000.0)
WIDEST_PX = 11
NUDGE_S = 120.0
DEFAULT_MEMBERS = [1, 2]
"""The means over 3 km and 6 km, at the near gauges' displacement."""


class Trend:
    """A blend of the radar's means over boxes, at the learned displacements and at none.

    `at_gauges` is (steps, gauges). No gauge's own values enter the displacement at that gauge.
    """

    def __init__(self, scene: Scene, learners: Ints, truth: Floats) -> None:
        self._scene, self._radar = scene, scene.need_radar()
        self._drift = Drift(scene, learners)
        widths = [float(np.clip(width_m / self._radar.pixel_m, 1, WIDEST_PX)) for width_m in WIDTHS_M]
        nudge = round(NUDGE_S / scene.step_s)
        self._boxes = [(width, 0) for width in widths] + [(widths[1], lag) for lag in (-nudge, nudge) if lag]
        steps, ranks = np.arange(len(scene.rates)), np.arange(len(learners))

        def members(chosen: Ints) -> Floats:
            return self._members(scene.xy[learners[chosen]], steps, self._drift.of_learners(steps, chosen))

        def parts(gauges: Ints) -> list[Ints]:
            return np.array_split(gauges, len(gauges) * len(steps) // MOST_LESSONS + 1)

        taught = teachers(scene, ranks)
        lessons = members(taught)
        self._blend = Blend(scene, lessons, truth[:, learners[taught]], DEFAULT_MEMBERS)
        self.at_gauges = np.empty(scene.rates.shape)
        self.at_gauges[:, learners[taught]] = self._blend(lessons, steps)
        for part in parts(np.delete(ranks, taught)):
            self.at_gauges[:, learners[part]] = self._blend(members(part), steps)
        for part in parts(np.delete(np.arange(len(scene.xy)), learners)):
            self.at_gauges[:, part] = self.at(scene.xy[part], steps)

    def _members(self, xy: Floats, steps: Ints, drift: Floats) -> Floats:
        radar = self._radar
        pixels = radar.pixels(xy)
        plain = radar.boxes(steps, pixels, 1)
        members = []
        for view in (drift[:, :, 0], drift[:, :, 1]):
            moved, lags = pixels + view[..., :2], np.round(view[..., 2]).astype(int)
            for width, nudge in self._boxes:
                back = np.maximum(lags + nudge, 0) if self._scene.live else lags + nudge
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
        return self._blend(self._members(xy, steps, self._drift.at(xy, steps)), steps)

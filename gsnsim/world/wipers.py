"""Cars' wipers as rain sensors, beside gauges that read the rain as it is."""

from typing import Any

import numpy as np

from gsnsim.base.arrays import Floats
from gsnsim.base.draws import node_normals
from gsnsim.base.seeds import stream, stream_key
from gsnsim.world.deployment import Deployment
from gsnsim.world.gauges import GAUGE
from gsnsim.world.sensors import Sensors, SensorSettings


def build_sensors(
    settings: SensorSettings, deployment: Deployment, interval_s: float, **size: Any
) -> Sensors:
    """Plain sensors, unless there are gauges or a key of the wipers is set."""
    gauges = [node for node, role in deployment.roles.items() if role == GAUGE]
    own = settings.gain_sd or settings.proportional_noise or settings.windscreen_deg or settings.classes
    if gauges or own or settings.gain != 1 or settings.exponent != 1:
        return Wipers(settings, gauges, interval_s, **size)
    return Sensors(settings, **size)


class Wipers(Sensors):
    """A reading is gain · rain^exponent · noise, put into a class if there are any, times the speed ratio.

    A car's speed is its straight way since the last step over the interval, as its GPS would give it.
    """

    def __init__(self, settings: SensorSettings, gauges: list[int], interval_s: float, **size: Any) -> None:
        super().__init__(settings, **size)
        self._gauges, self._key = np.array(gauges, int), stream_key(size["seed"], "wiper noise")
        draws = stream(size["seed"], "gains").normal(size=self._nodes)
        self._gains = settings.gain * np.exp(settings.gain_sd * draws)
        self._log_sd = np.sqrt(np.log1p(settings.proportional_noise**2))
        self._ratio_a_metre = (
            np.tan(np.radians(settings.windscreen_deg)) / settings.fall_speed_mps / interval_s
        )
        self._before: Floats | None = None

    def read(self, step: int, truth: Floats, xy: Floats | None = None) -> Floats:
        way = (
            np.zeros(self._nodes) if xy is None or self._before is None else np.hypot(*(xy - self._before).T)
        )
        self._ratios, self._before = 1 + self._ratio_a_metre * np.nan_to_num(way), xy
        noise = self._log_sd * node_normals(self._key, step, self._nodes) - self._log_sd**2 / 2
        self._factors = self._gains * np.exp(noise)
        values = super().read(step, self._wiping(truth, slice(None)))
        values[self._gauges] = truth[self._gauges]
        return values

    def read_again(self, node: int, truth: float) -> float:
        if node in self._gauges:
            return truth
        return super().read_again(node, float(self._wiping(np.array([truth]), slice(node, node + 1))[0]))

    def _wiping(self, rain: Floats, nodes: slice) -> Floats:
        felt = self._factors[nodes] * np.sign(rain) * np.abs(rain) ** self._settings.exponent
        if self._settings.classes:
            levels = np.r_[0, np.unique(self._settings.classes)]
            edges = np.r_[levels[1] / 2, np.sqrt(levels[1:-1] * levels[2:])]
            felt = np.where(np.isnan(felt), np.nan, levels[np.searchsorted(edges, felt)])
        return np.asarray(felt * self._ratios[nodes])

"""Cars' wipers as rain sensors, beside gauges that read the rain as it is."""

from typing import Any

import numpy as np

from gsnsim.base.arrays import Floats
from gsnsim.base.draws import node_normals
from gsnsim.base.errors import InputError
from gsnsim.base.seeds import stream_key
from gsnsim.world.deployment import Deployment
from gsnsim.world.fields.field import Field
from gsnsim.world.gauges import GAUGE
from gsnsim.world.sensors import Sensors, SensorSettings

WIPER_KEYS = "exponent", "proportional_noise", "windscreen_deg", "classes"


def build_sensors(
    settings: SensorSettings, deployment: Deployment, field: Field, interval_s: float, **size: Any
) -> Sensors:
    """Plain sensors, unless there are gauges or a key of the wipers is set."""
    gauges = [node for node, role in deployment.roles.items() if role == GAUGE]
    keys = [f"sensor.{key}" for key in WIPER_KEYS if key in settings.model_dump(exclude_defaults=True)]
    if not (gauges or keys):
        return Sensors(settings, field, interval_s, **size)
    if settings.bucket_mm:
        raise InputError(
            f"sensor.bucket_mm makes every sensor a tipping bucket, but {[*keys, 'deployment.gauges'][0]} "
            "is for wipers. Leave out one of them."
        )
    return Wipers(settings, gauges, field, interval_s, **size)


class Wipers(Sensors):
    """A reading is gain · rain^exponent · noise, put into a class if there are any, times the speed ratio.

    A car's speed is its straight way since the last step over the interval, as its GPS would give it.
    """

    def __init__(
        self, settings: SensorSettings, gauges: list[int], field: Field, interval_s: float, **size: Any
    ) -> None:
        super().__init__(settings, field, interval_s, **size)
        self._gauges, self._key = np.array(gauges, int), stream_key(size["seed"], "wiper noise")
        self._log_sd = np.sqrt(np.log1p(settings.proportional_noise**2))
        self._ratio_a_metre = (
            np.tan(np.radians(settings.windscreen_deg)) / settings.fall_speed_mps / interval_s
        )

    def read(self, step: int, xy: Floats) -> Floats:
        way = np.hypot(*(xy - self._xy).T) if step else np.zeros(self._nodes)
        self._ratios = 1 + self._ratio_a_metre * np.nan_to_num(way)
        noise = self._log_sd * node_normals(self._key, step, self._nodes) - self._log_sd**2 / 2
        self._factors = self._gains * np.exp(noise)
        values = super().read(step, xy)
        values[self._gauges] = self._exposure.truth[self._gauges]
        return values

    def read_late(self, node: int, time_s: float) -> float:
        if node in self._gauges:
            return float(self._field.values(self._xy[node : node + 1], min(time_s, self._field.end_s))[0])
        return super().read_late(node, time_s)

    def _amplified(self, rain: Floats, nodes: slice) -> Floats:
        felt = self._factors[nodes] * np.sign(rain) * np.abs(rain) ** self._settings.exponent
        if self._settings.classes:
            levels = np.r_[0, np.unique(self._settings.classes)]
            edges = np.r_[levels[1] / 2, np.sqrt(levels[1:-1] * levels[2:])]
            felt = np.where(np.isnan(felt), np.nan, levels[np.searchsorted(edges, felt)])
        return np.asarray(felt * self._ratios[nodes])

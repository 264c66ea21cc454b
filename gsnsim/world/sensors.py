"""From the true field to what a node reads."""

import numpy as np
from pydantic import Field

from gsnsim.base.arrays import Floats, Ints
from gsnsim.base.draws import node_normals, node_uniforms
from gsnsim.base.seeds import stream, stream_key
from gsnsim.base.settings import NonNegative, Positive, Settings, Share


class SensorSettings(Settings):
    """The `[sensor]` table. Amounts are in the field's unit."""

    noise_sd: NonNegative = Field(0.0, description="Independent normal noise on each sample.")
    relative_noise: NonNegative = Field(0.0, description="More noise, as a share of the field's spread.")
    offset_sd: NonNegative = Field(0.0, description="Each sensor's constant error.")
    resolution: NonNegative = Field(0.0, description="Readings are rounded to multiples of this.")
    stuck: Share = Field(0.0, description="The share of sensors that repeat one reading from some step on.")
    spikes: Share = Field(0.0, description="The chance that a sample is a spike.")
    spike_size: NonNegative = Field(5.0, description="A spike adds this many times the field's spread.")
    gain: Positive = Field(1.0, description="Wipers: the median car's reading at 1 mm/h, standing.")
    gain_sd: float = Field(0.0, ge=0, le=5, description="Wipers: the spread of the cars' log gains.")
    exponent: float = Field(1.0, ge=0.1, le=5, description="Wipers: readings rise as this power of the rain.")
    proportional_noise: float = Field(0.0, ge=0, le=5, description="Wipers: noise as a share of the reading.")
    windscreen_deg: float = Field(
        0.0, ge=0, le=89, description="Wipers: the pane's tilt, by which speed raises the reading."
    )
    fall_speed_mps: float = Field(5.0, ge=0.1, le=20, description="Wipers: the speed of the drops.")
    classes: list[Positive] | None = Field(
        None, max_length=100, description="Manual wipers: a standing car's reading in each class."
    )


def strike(share: float, nodes: int, steps: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """The nodes that a fault strikes, and when: at a uniform step from 1 to the middle of the run."""
    struck = rng.permutation(nodes)[: round(share * nodes)] if share else np.zeros(0, int)
    return struck, rng.integers(1, max(steps // 2, 1) + 1, len(struck))


class Sensors:
    """Every node's sensor. `spread` is the field's standard deviation."""

    def __init__(self, settings: SensorSettings, *, nodes: int, steps: int, seed: int, spread: float) -> None:
        self._settings, self._nodes = settings, nodes
        self._noise_sd = float(np.hypot(settings.noise_sd, settings.relative_noise * spread))
        self._spike = settings.spike_size * spread
        self._noise_key, self._spike_key = stream_key(seed, "noise"), stream_key(seed, "spikes")
        self._offsets = settings.offset_sd and stream(seed, "offsets").normal(0, settings.offset_sd, nodes)
        self._stuck, self._stuck_from = strike(settings.stuck, nodes, steps, stream(seed, "stuck"))
        self._held = np.full(len(self._stuck), np.nan)
        self._errors: float | Floats = 0.0

    def read(self, step: int, truth: Floats, xy: Floats | None = None) -> Floats:
        """All readings of a step, at which the nodes are at `xy`. Call it for each step in turn."""
        self._errors, self._step = self._offsets, step
        if self._noise_sd:
            self._errors = self._errors + self._noise_sd * node_normals(self._noise_key, step, self._nodes)
        if self._settings.spikes:
            spiking = node_uniforms(self._spike_key, step, self._nodes) < self._settings.spikes
            self._errors = self._errors + self._spike * spiking
        values = self._rounded(truth + self._errors if np.ndim(self._errors) else truth)
        if len(self._stuck):
            free = (step < self._stuck_from) | np.isnan(self._held)
            self._held[free] = values[self._stuck[free]]
            values = values.copy()
            values[self._stuck] = self._held
        return values

    def read_again(self, node: int, truth: float) -> float:
        """One node's reading of another true value, with its errors of this step."""
        for held in self._held[(self._stuck == node) & (self._step >= self._stuck_from)]:
            return float(held)
        return float(self._rounded(truth + np.broadcast_to(self._errors, self._nodes)[node]))

    def _rounded(self, values: Floats) -> Floats:
        resolution = self._settings.resolution
        return np.round(values / resolution) * resolution if resolution else values

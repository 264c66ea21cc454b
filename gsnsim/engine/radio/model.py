"""The radio: which links exist, and which messages get through them."""

from typing import Annotated

import numpy as np
from pydantic import Field

from gsnsim.base.arrays import Bools, Floats, Ints
from gsnsim.base.draws import normal, uniform
from gsnsim.base.jit import jit
from gsnsim.base.seeds import stream_key
from gsnsim.base.settings import NonNegative, Positive, Settings, Share
from gsnsim.engine.radio.links import Links, within

SHADOWING_CUTOFF = 4.0
"""No link gains more than this many standard deviations, which bounds the neighbour search."""


class RadioSettings(Settings):
    """The `[radio]` table."""

    range_m: Positive = Field(500.0, description="Nodes this near are linked; under shadowing, half are.")
    loss: Share = Field(0.0, description="The chance that one receiver misses one message.")
    shadowing_db: Annotated[float, Field(ge=0, le=20)] = Field(
        0.0, description="Standard deviation of log-normal shadowing; 0 gives the unit disk."
    )
    path_loss_exponent: Annotated[float, Field(ge=1, le=10)] = Field(
        3.0, description="The signal falls by ten times this many dB over a decade of distance."
    )
    delay_s: NonNegative = Field(0.0, description="Every message takes this long.")
    jitter_s: NonNegative = Field(0.0, description="Each takes a uniform random time of up to this on top.")
    shared_channel: bool = Field(False, description="Messages take air time, and those that overlap collide.")
    bitrate_bps: Positive = Field(250_000.0, description="Sets air time and the energy of a byte.")
    backoff_s: NonNegative = Field(0.1, description="On a shared channel, the longest random wait to send.")
    carrier_sense: bool = Field(True, description="On a shared channel, wait while a neighbour sends.")

    @property
    def instant(self) -> bool:
        """Whether messages arrive at the moment that they are sent."""
        return not (self.delay_s or self.jitter_s or self.shared_channel)


class Radio:
    """A run's radio."""

    def __init__(self, settings: RadioSettings, seed: int) -> None:
        self.settings = settings
        self.loss_key, self.wait_key = stream_key(seed, "loss"), stream_key(seed, "wait")
        self._shadowing_key = stream_key(seed, "shadowing")

    def links(self, xy: Floats, step: int) -> Links:
        """The links at a step. Shadowing is drawn for that step, and is the same in both directions."""
        range_m = self.settings.range_m
        if not self.settings.shadowing_db:
            return within(xy, range_m)
        decades = self.settings.shadowing_db / (10 * self.settings.path_loss_exponent)
        near = within(xy, range_m * 10 ** (SHADOWING_CUTOFF * decades))
        return near.keep(_in_reach(near.first, near.ids, xy, range_m, decades, self._shadowing_key, step))


@jit
def _in_reach(
    first: Ints, ids: Ints, xy: Floats, range_m: float, decades: float, key: int, step: int
) -> Bools:
    linked = np.empty(len(ids), np.bool_)
    for node in range(len(xy)):
        for link in range(first[node], first[node + 1]):
            other = ids[link]
            reach = range_m * 10 ** (decades * normal(key, step, min(node, other), max(node, other)))
            linked[link] = np.hypot(xy[node, 0] - xy[other, 0], xy[node, 1] - xy[other, 1]) <= reach
    return linked


@jit
def route(heads: Ints, first: Ints, ids: Ints, alive: Bools, loss: float, key: int) -> tuple[Ints, Ints]:
    """The deliveries of some messages, as receivers and rows of `heads`, in order of receiver and then row.

    A row of `heads` starts with sender, addressee (negative for all), step and the sender's message number.
    """
    most = 0
    for row in range(len(heads)):
        most += first[heads[row, 0] + 1] - first[heads[row, 0]] if heads[row, 1] < 0 else 1
    receivers, rows, count = np.empty(most, np.int32), np.empty(most, np.int32), 0
    for row in range(len(heads)):
        sender, to, step, number = heads[row, 0], heads[row, 1], heads[row, 2], heads[row, 3]
        for link in range(first[sender], first[sender + 1]):
            node = ids[link]
            addressed = alive[node] and (to < 0 or to == node)
            if addressed and not (loss > 0 and uniform(key, step, sender, node, number) < loss):
                receivers[count], rows[count] = node, row
                count += 1
    if count * 16 < len(alive):
        order = np.argsort(receivers[:count], kind="mergesort")
        return receivers[order], rows[order]
    starts = np.zeros(len(alive) + 1, np.int64)
    for index in range(count):
        starts[receivers[index] + 1] += 1
    starts = np.cumsum(starts)
    sorted_receivers, sorted_rows = np.empty(count, np.int32), np.empty(count, np.int32)
    for index in range(count):
        node = receivers[index]
        sorted_receivers[starts[node]], sorted_rows[starts[node]] = node, rows[index]
        starts[node] += 1
    return sorted_receivers, sorted_rows

"""The radio: which links exist, and which messages get through them."""

from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field

from gsnsim.base.arrays import Bools, Floats, Ints
from gsnsim.base.draws import normal, uniform
from gsnsim.base.jit import jit
from gsnsim.base.seeds import stream_key
from gsnsim.base.settings import NonNegative, Positive, Settings, Share
from gsnsim.engine.radio.links import Links, Places, from_lists, pair_codes, within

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
    """A run's radio. Set `ranges` or `given` before the first links are asked for."""

    ranges: Floats | None = None
    """How far each node is heard; NaN stands for the settings' range."""
    given: Links | None = None
    """The links of a graph, which hold whatever the places and ranges."""

    def __init__(self, settings: RadioSettings, seed: int) -> None:
        self.settings = settings
        self.loss_key, self.wait_key = stream_key(seed, "loss"), stream_key(seed, "wait")
        self._shadowing_key = stream_key(seed, "shadowing")
        self._decades = settings.shadowing_db / (10 * settings.path_loss_exponent)
        self._widest = 10 ** (SHADOWING_CUTOFF * self._decades)
        self._cuts = np.empty(0, np.int64)
        self._places: Places | None = None

    def cut(self, one: int, other: int) -> None:
        """Leave a link out of all links that are asked for from now on, both ways and at any range."""
        ends = np.array([one, other])
        self._cuts = np.union1d(self._cuts, pair_codes(ends, ends[::-1]))

    def range_of(self, nodes: Ints) -> Floats:
        """How far some nodes are heard unless they choose a range."""
        if self.ranges is None:
            return np.full(len(nodes), self.settings.range_m)
        return np.nan_to_num(self.ranges[nodes], nan=self.settings.range_m)

    def links(self, xy: Floats, step: int) -> Links:
        """The links at a step. Shadowing is drawn for that step, and is the same in both directions."""
        if self.given is not None:
            links = self.given
        elif self.ranges is not None:
            nodes = np.arange(len(xy))
            links = self._near(xy, nodes, self.range_of(nodes), step)
            links = replace(links, directed=bool(np.ptp(self.range_of(nodes))))
        else:
            links = within(xy, self.settings.range_m * self._widest)
            if self._decades:
                nodes = np.arange(len(xy))
                links = self._shadowed(links, xy, nodes, self.range_of(nodes), step)
        return self._uncut(links, np.arange(len(xy))) if len(self._cuts) else links

    def reached(self, xy: Floats, senders: Ints, ranges_m: Floats, step: int) -> Links:
        """A row for each transmission, of the nodes that are in its own range."""
        if self.given is not None:
            rows = from_lists([self.given.of(sender) for sender in senders])
        else:
            rows = self._near(xy, senders, ranges_m, step)
        return self._uncut(rows, senders) if len(self._cuts) else rows

    def _near(self, xy: Floats, senders: Ints, ranges_m: Floats, step: int) -> Links:
        if self._places is None or not np.array_equal(self._places.xy, xy, equal_nan=True):
            self._places = Places(xy.copy())
        near = self._places.near(senders, ranges_m * self._widest)
        return self._shadowed(near, xy, senders, ranges_m, step) if self._decades else near

    def _shadowed(self, near: Links, xy: Floats, senders: Ints, ranges_m: Floats, step: int) -> Links:
        shadowing = self._decades, self._shadowing_key, step
        linked = _in_reach(near.first, near.ids, xy, np.ascontiguousarray(senders), ranges_m, *shadowing)
        return replace(near.keep(linked), step=step)

    def _uncut(self, rows: Links, senders: Ints) -> Links:
        return rows.keep(~np.isin(pair_codes(senders[rows.owners()], rows.ids), self._cuts))


@jit
def _in_reach(
    first: Ints, ids: Ints, xy: Floats, senders: Ints, ranges_m: Floats, decades: float, key: int, step: int
) -> Bools:
    linked = np.empty(len(ids), np.bool_)
    for row, node in enumerate(senders):
        for link in range(first[row], first[row + 1]):
            other = ids[link]
            reach = ranges_m[row] * 10 ** (decades * normal(key, step, min(node, other), max(node, other)))
            linked[link] = np.hypot(xy[node, 0] - xy[other, 0], xy[node, 1] - xy[other, 1]) <= reach
    return linked


@jit
def route(
    heads: Ints, first: Ints, ids: Ints, alive: Bools, asleep: Bools, loss: float, key: int
) -> tuple[Ints, Ints]:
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
            addressed = (to < 0 or to == node) and alive[node] and not asleep[node]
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

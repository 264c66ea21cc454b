"""The thesis's Protocol 2 (§6.3 to §6.5) as kernels, for any network."""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from gsnsim import MOTION, NodeView, Plan, Round, RoundProtocol, kernel

from ..kalman import Record, filter_fields, load, predict_four, predict_two, publish_motion, store, update

COLLINEAR = 1e-9
"""Neighbours lie on one line if det(AᵀWA) is under this share of its squared trace: a numerical tolerance."""
DIFFUSE_PRIOR = 1e8
"""The first velocity variance over the squared speed bound: so large that the start leaves no trace."""


@kernel
def announce(node: NodeView) -> bool:
    """Broadcast the position."""
    node.outbox.x_m, node.outbox.y_m = node.x_m, node.y_m
    return True


@kernel
def prepare(node: NodeView) -> bool:
    """Note each neighbour heard. With two or more, compute M and broadcast the constraints' variance."""
    count = node.memory.neighbours = len(node.inbox)
    node.memory.partial = False
    if count < 2:
        return False
    for row in range(count):
        position, neighbour = node.inbox[row], node.table[row]
        neighbour.id, neighbour.variance = node.senders[row], math.inf
        neighbour.mx, neighbour.my = position.x_m - node.x_m, position.y_m - node.y_m
        if len(neighbour.offset):
            neighbour.offset[0], neighbour.offset[1] = neighbour.mx, neighbour.my
    node.outbox.variance = node.memory.variance = solve_geometry(node.table, count, node.constants)
    return True


@kernel
def solve_geometry(table: Record, count: int, c: Record) -> float:
    """Turn the offsets in `mx` and `my` into the columns of M over the distance, and give σ² of Eq. 6.12.

    An offset of zero is left out. Neighbours on one line give no gradient, and an infinite variance.
    """
    # AᵀWA, with unit vectors as the rows of A, and the weights of Eq. 6.7
    xx = xy = yy = 0.0
    for row in range(count):
        dx, dy = table[row].mx, table[row].my
        square = dx * dx + dy * dy
        if square > 1e-12:
            scale = c.range_m / (square * math.sqrt(square)) if c.weighted else 1.0 / square
            wx, wy = scale * dx, scale * dy
            xx, xy, yy = xx + wx * dx, xy + wx * dy, yy + wy * dy
            table[row].mx, table[row].my = wx, wy
    determinant, trace = xx * yy - xy * xy, xx + yy
    if determinant <= COLLINEAR * trace * trace:
        return math.inf
    # C = (AᵀWA)⁻¹ (Eq. 6.8)
    cxx, cxy, cyy = yy / determinant, -xy / determinant, xx / determinant
    # M = C·AᵀW (Eq. 6.6)
    for row in range(count):
        wx, wy = table[row].mx, table[row].my
        table[row].mx, table[row].my = cxx * wx + cxy * wy, cxy * wx + cyy * wy
    # σ² = σ̂²·v²·(Cxx + Cyy) (Eqs. 6.9 and 6.12)
    return float(c.fixed_variance if c.fixed_variance > 0 else c.variance_scale * (cxx + cyy))


@kernel
def row_of(table: Record, count: int, sender: int, row: int) -> int:
    """The first row from `row` on whose id is not under `sender`, else the last of the `count` rows."""
    while table[row].id < sender and row < count - 1:
        row += 1
    return row


@kernel
def note_variances(node: NodeView) -> None:
    """Store the variance of each neighbour's constraints."""
    row, count = 0, node.memory.neighbours
    for entry in range(len(node.inbox) if count > 1 else 0):
        row = row_of(node.table, count, node.senders[entry], row)
        if node.table[row].id == node.senders[entry]:
            node.table[row].variance = node.inbox[entry].variance
            row = min(row + 1, count - 1)


@kernel
def sense(node: NodeView) -> bool:
    """Predict, take the temporal derivative, and broadcast the sample unless it is dry."""
    memory, c = node.memory, node.constants
    wet: bool = node.value > c.dry_value
    memory.dz_dt = math.nan
    if memory.neighbours > 1:
        if len(memory.filter.a):
            predict_four(memory.filter, c.interval_s, c.q_velocity, c.q_acceleration)
        else:
            predict_two(memory.filter, c.q_velocity)
        if wet and memory.was_wet and memory.last_step == node.step - 1:
            memory.dz_dt = (node.value - memory.last_z) / c.interval_s
    memory.was_wet, memory.last_z, memory.last_step = wet, node.value, node.step
    node.outbox.z = node.value
    return wet or (c.tell_gaps > 0 and math.isnan(node.value))


@kernel
def constrain(node: NodeView) -> bool:
    """With a sample from every neighbour, update the filter with the own constraint and broadcast it."""
    memory, table, dz_dt, c = node.memory, node.table, node.memory.dz_dt, node.constants
    if math.isnan(dz_dt):
        return False
    count, heard, variance = memory.neighbours, len(node.inbox), memory.variance
    if heard < 2 or count < 2 or (heard != count and c.silence_is_dry):
        return False
    if c.refit:
        heard, variance = keep_heard(node)
        if heard < 2:
            return False
    # g = M·b, where b holds the directional derivatives (Eqs. 6.2 and 6.6)
    gx = gy = 0.0
    flat, entry = True, 0
    for row in range(count):
        entry = sample_of(node, table[row].id, entry) if c.refit else row
        if node.senders[entry] != table[row].id or math.isnan(node.inbox[entry].z):
            if c.refit:
                continue
            return False
        dz = node.inbox[entry].z - node.value
        gx, gy, flat = gx + table[row].mx * dz, gy + table[row].my * dz, flat and dz == 0
    if flat:  # §6.3.4
        return False
    if variance < math.inf:
        store(memory.filter, update(load(memory.filter), memory.filter, gx, gy, dz_dt, variance))
        memory.updated = True
    elif memory.variance < math.inf:  # the neighbours would trust this constraint
        return False
    node.outbox.gx, node.outbox.gy, node.outbox.dz_dt = gx, gy, dz_dt
    return True


@kernel
def sample_of(node: NodeView, neighbour: int, entry: int) -> int:
    """The first message from `entry` on whose sender is not under `neighbour`, else the last."""
    while entry < len(node.senders) - 1 and node.senders[entry] < neighbour:
        entry += 1
    return entry


@kernel
def keep_heard(node: NodeView) -> tuple[int, float]:
    """Find M again for the neighbours whose samples are at hand, if one is missing now or was before."""
    memory, table, count = node.memory, node.table, node.memory.neighbours
    heard = entry = 0
    for row in range(count):
        entry = sample_of(node, table[row].id, entry)
        heard += node.senders[entry] == table[row].id and not math.isnan(node.inbox[entry].z)
    if heard < 2 or (heard == count and not memory.partial):
        return heard, memory.variance
    memory.partial, entry = heard < count, 0
    for row in range(count):
        neighbour, entry = table[row], sample_of(node, table[row].id, entry)
        if node.senders[entry] == neighbour.id and not math.isnan(node.inbox[entry].z):
            neighbour.mx, neighbour.my = neighbour.offset[0], neighbour.offset[1]
        else:
            neighbour.mx, neighbour.my = 0.0, 0.0
    return heard, solve_geometry(table, count, node.constants)


@kernel
def combine(node: NodeView) -> None:
    """Update the filter with each neighbour's constraint, and publish it."""
    memory, table, f = node.memory, node.table, node.memory.filter
    row, count, velocity, updated = 0, memory.neighbours, load(f), memory.updated
    for entry in range(len(node.inbox) if count > 1 else 0):
        row = row_of(table, count, node.senders[entry], row)
        constraint, variance = node.inbox[entry], table[row].variance
        if table[row].id != node.senders[entry]:
            continue
        if variance < math.inf:
            velocity = update(velocity, f, constraint.gx, constraint.gy, constraint.dz_dt, variance)
            updated = True
        row = min(row + 1, count - 1)
    store(f, velocity)
    memory.updated = updated
    if updated:
        publish_motion(node.published, f.vx, f.vy, f.pxx, f.pxy, f.pyy)


Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]


class GradientKalman(RoundProtocol):
    """The thesis's protocol: local gradient constraints, joined by a Kalman filter at each node."""

    states: Literal[2, 4] = 2
    """The velocity alone, or its rate of change too."""
    distance_weights: bool = True
    """Weigh each neighbour by range over distance (Eq. 6.7)."""
    fixed_error: Positive | Literal["off"] = "off"
    """One variance for every constraint, in place of Eq. 6.12."""
    speed_bound_mps: Positive = 30.0
    """The fastest motion to expect along each axis, for Eq. 6.12."""
    variance_factor: Positive = 1e-4
    """The variance of a directional derivative of weight 1 (Eq. 6.9)."""
    dry_value: float | Literal["auto", "off"] = "auto"
    """Samples up to this are dry; "auto" takes the field's own, which is 0 for rain."""
    velocity_noise_mps: NonNegative = 0.0
    """How far the velocity may wander in a step."""
    acceleration_sd_mps2: NonNegative = 0.01
    """With four states, the uncertainty of the acceleration at the start."""
    acceleration_noise_mps2: NonNegative = 0.0
    """With four states, how far the acceleration may wander in a step."""

    publishes = MOTION
    complexity = {
        "messages_sent": "2 * n",
        "bytes_sent": "66 * n",
        "flops": "n * (32 * d + 35 if states == 2 else 58 * d + 84)",
        "max_node_messages_sent": "2",
        "max_node_flops": "32 * d + 35 if states == 2 else 58 * d + 84",
        "once_messages_sent": "2 * n",
        "once_bytes_sent": "58 * n",
        "once_flops": "n * ((22 if distance_weights else 20) * d + 11)",
    }

    @staticmethod
    def cited_flops() -> dict[str, object]:
        """The thesis's counts, each with the kernels that do the same work here."""
        parts = {
            "Set-up: the matrices, then M and the error": ("35 + 88", [prepare, solve_geometry]),
            "Derivatives, each step": ("19", [sense, constrain]),
            "Predict, four states": ("42", [predict_four]),
            "Update, four states": ("105", [update]),
        }
        return {"source": "The thesis, §6.6", "neighbours": 5, "parameters": {"states": 4}, "parts": parts}

    def plan(self) -> Plan:
        dry = {"auto": self.network.dry_value, "off": None}.get(str(self.dry_value), self.dry_value)
        prior = DIFFUSE_PRIOR * self.speed_bound_mps**2, self.acceleration_sd_mps2**2
        reliable, lossless = self.network.reliable, self.network.lossless
        silence_is_dry = reliable or (lossless and dry is not None)
        return Plan(
            memory={
                "neighbours": 0,
                "variance": 0.0,  # of the node's own constraints
                "last_z": 0.0,
                "last_step": 0,
                "was_wet": False,
                "updated": False,
                "partial": False,  # whether M leaves out a neighbour
                "dz_dt": 0.0,
                "filter": filter_fields(self.states, *prior),
            },
            table={
                "id": 0,
                "mx": 0.0,
                "my": 0.0,
                "variance": 0.0,
                "offset": np.zeros(0 if reliable else 2),  # to find M again when a sample is missing
            },
            constants={
                "range_m": self.network.range_m,
                "interval_s": self.network.interval_s,
                "weighted": self.distance_weights,
                "refit": not reliable,
                "silence_is_dry": silence_is_dry,
                "tell_gaps": silence_is_dry and not reliable,  # or a missing sample would pass as dry
                "fixed_variance": 0.0 if self.fixed_error == "off" else self.fixed_error,
                "variance_scale": self.variance_factor * self.speed_bound_mps**2,
                "dry_value": -math.inf if dry is None else float(dry),
                "q_velocity": self.velocity_noise_mps**2,
                "q_acceleration": self.acceleration_noise_mps2**2,
            },
            setup=[
                Round(announce, "Position", fields=("x_m", "y_m")),
                Round(prepare, "Error", fields=("variance",)),
                Round(note_variances),
            ],
            repeat_setup=not lossless,
            rounds=[
                Round(sense, "Sample", fields=("z",)),
                Round(constrain, "Constraint", fields=("gx", "gy", "dz_dt")),
                Round(combine),
            ],
        )

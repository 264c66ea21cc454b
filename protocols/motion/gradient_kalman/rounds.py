"""The thesis's Protocol 2 (§6.3 to §6.5)."""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from gsnsim import MOTION, NodeView, Plan, Round, RoundProtocol, kernel

from ..kalman import (
    AA,
    BB,
    SIZES,
    VX,
    VY,
    XX,
    XY,
    YY,
    Numbers,
    load,
    predict_four,
    predict_two,
    publish_motion,
    store,
    update,
    updated,
)

# A node's memory: these numbers, then the filter.
KNOWN, ERROR, WET, LAST, LAST_STEP, CHANGE, UPDATED, FILTER = range(8)
# A row of its neighbour table: the id, the column of M over the distance, and the constraints' error.
# Where the column may have to be found again, the neighbour's offset follows.
ID, MX, MY, THEIR_ERROR, DX, DY = range(6)

FLAT = 1e-9
"""Neighbours lie on one line if the normal matrix's determinant is under this share of its squared trace."""
VAGUE = 1e8
"""The first velocity variance over the squared speed bound: so large that the start leaves no trace."""


@kernel
def announce(node: NodeView) -> tuple[int, int]:
    """Broadcast the position."""
    node.outbox[0], node.outbox[1] = node.x_m, node.y_m
    return 2, 0


@kernel
def prepare(node: NodeView) -> tuple[int, int]:
    """Note each neighbour heard. With two or more, compute M and broadcast the constraints' error."""
    table, count = node.table, len(node.inbox)
    node.memory[KNOWN] = count
    if count < 2:
        return 0, 0
    for row in range(count):
        dx, dy = node.inbox[row, 0] - node.x_m, node.inbox[row, 1] - node.y_m
        table[row, ID], table[row, THEIR_ERROR] = node.senders[row], math.inf
        table[row, MX], table[row, MY] = dx, dy
        if node.constants.refit:
            table[row, DX], table[row, DY] = dx, dy
    node.memory[ERROR], flops = solve_geometry(node, count)
    node.outbox[0] = node.memory[ERROR]
    return 1, flops + 2 * count


@kernel
def solve_geometry(node: NodeView, count: int) -> tuple[float, int]:
    """Turn the offsets in the columns MX and MY into M (Eq. 6.6), and give the error of Eq. 6.12.

    An offset of zero is left out. Neighbours on one line give no gradient, and an infinite error.
    """
    table, c = node.table, node.constants
    xx = xy = yy = 0.0
    flops = 7
    for row in range(count):
        dx, dy = table[row, MX], table[row, MY]
        square = dx * dx + dy * dy
        flops += 3
        if square > 1e-12:
            scale = c.range_m / (square * math.sqrt(square)) if c.weighted else 1.0 / square
            wx, wy = scale * dx, scale * dy
            xx, xy, yy = xx + wx * dx, xy + wx * dy, yy + wy * dy
            table[row, MX], table[row, MY] = wx, wy
            flops += 11 if c.weighted else 9
    determinant, trace = xx * yy - xy * xy, xx + yy
    if determinant <= FLAT * trace * trace:
        return math.inf, flops - 1
    cxx, cxy, cyy = yy / determinant, -xy / determinant, xx / determinant
    for row in range(count):
        wx, wy = table[row, MX], table[row, MY]
        table[row, MX], table[row, MY] = cxx * wx + cxy * wy, cxy * wx + cyy * wy
    flops += 2 + 6 * count
    if c.fixed_error > 0:
        return c.fixed_error, flops
    return c.error_scale * (cxx + cyy), flops + 2


@kernel
def row_of(table: Numbers, known: int, sender: int, row: int) -> int:
    """The first row from `row` on whose id is not under `sender`, else the last one known."""
    while table[row, ID] < sender and row < known - 1:
        row += 1
    return row


@kernel
def note_errors(node: NodeView) -> tuple[int, int]:
    """Store the neighbours' errors."""
    row, known = 0, int(node.memory[KNOWN])
    for entry in range(len(node.inbox) if known > 1 else 0):
        row = row_of(node.table, known, node.senders[entry], row)
        if node.table[row, ID] == node.senders[entry]:
            node.table[row, THEIR_ERROR] = node.inbox[entry, 0]
            row = min(row + 1, known - 1)
    return 0, 0


@kernel
def sense(node: NodeView) -> tuple[int, int]:
    """Predict, take the change since the last sample, and broadcast the sample unless it is dry."""
    memory, c, flops = node.memory, node.constants, 0
    wet = node.value > c.dry_value
    memory[CHANGE] = math.nan
    if memory[KNOWN] > 1:
        if c.four:
            flops = predict_four(memory[FILTER:], c.interval_s, c.velocity_noise, c.acceleration_noise)
        else:
            flops = predict_two(memory[FILTER:], c.velocity_noise)
        if wet and memory[WET] and memory[LAST_STEP] == node.step - 1:
            memory[CHANGE] = (node.value - memory[LAST]) / c.interval_s
            flops += 2
    memory[WET], memory[LAST], memory[LAST_STEP] = wet, node.value, node.step
    node.outbox[0] = node.value
    return int(wet), flops


@kernel
def constrain(node: NodeView) -> tuple[int, int]:
    """With a sample from every neighbour, update the filter with the own constraint and broadcast it."""
    memory, table, change = node.memory, node.table, node.memory[CHANGE]
    known, heard, flops = int(memory[KNOWN]), len(node.inbox), 0
    if math.isnan(change):
        return 0, 0
    error, refit = memory[ERROR], node.constants.refit > 0
    if refit:
        heard, error, flops = keep_heard(node)
    if heard < 2 or (heard < known and not refit):
        return 0, flops
    gx = gy = 0.0
    flat, entry = True, 0
    for row in range(known):
        if refit:
            while entry < len(node.inbox) - 1 and node.senders[entry] < table[row, ID]:
                entry += 1
            if node.senders[entry] != table[row, ID]:
                continue
        rise = node.inbox[entry if refit else row, 0] - node.value
        gx, gy, flat = gx + table[row, MX] * rise, gy + table[row, MY] * rise, flat and rise == 0
    flops += 5 * heard
    if flat:
        return 0, flops
    if error < math.inf:
        flops += update(memory[FILTER:], node.constants.four > 0, gx, gy, change, error)
        memory[UPDATED] = 1.0
    elif memory[ERROR] < math.inf:  # the neighbours would trust this constraint
        return 0, flops
    node.outbox[0], node.outbox[1], node.outbox[2] = gx, gy, change
    return 3, flops


@kernel
def keep_heard(node: NodeView) -> tuple[int, float, int]:
    """Where messages get lost, silence does not mean dry: find M again for the neighbours that were heard."""
    table, known = node.table, int(node.memory[KNOWN])
    heard = entry = 0
    for row in range(known):
        while entry < len(node.senders) and node.senders[entry] < table[row, ID]:
            entry += 1
        if entry < len(node.senders) and node.senders[entry] == table[row, ID]:
            heard += 1
        else:
            table[row, DX], table[row, DY] = 0.0, 0.0
    if heard == known or heard < 2:
        return heard, node.memory[ERROR], 0
    for row in range(known):
        table[row, MX], table[row, MY] = table[row, DX], table[row, DY]
    error, flops = solve_geometry(node, known)
    return heard, error, flops


@kernel
def combine(node: NodeView) -> tuple[int, int]:
    """Update the filter with each neighbour's constraint, and publish it."""
    memory, table, inbox, f = node.memory, node.table, node.inbox, node.memory[FILTER:]
    row, known, flops, four = 0, int(memory[KNOWN]), 0, node.constants.four > 0
    velocity = load(f)
    for entry in range(len(inbox) if known > 1 else 0):
        row = row_of(table, known, node.senders[entry], row)
        error = table[row, THEIR_ERROR]
        if table[row, ID] != node.senders[entry]:
            continue
        if error < math.inf:
            gx, gy, change = inbox[entry, 0], inbox[entry, 1], inbox[entry, 2]
            velocity, cost = updated(velocity, f, four, gx, gy, change, error)
            flops += cost
        row = min(row + 1, known - 1)
    store(f, velocity)
    if flops:
        memory[UPDATED] = 1.0
    if memory[UPDATED]:
        flops += publish_motion(node.published, f[VX], f[VY], f[XX], f[XY], f[YY])
    return 0, flops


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
            "Update, four states": ("105", [updated]),
        }
        return {"source": "The thesis, §6.6", "neighbours": 5, "parameters": {"states": 4}, "parts": parts}

    def plan(self) -> Plan:
        memory = np.zeros(FILTER + SIZES[self.states])
        memory[[FILTER + XX, FILTER + YY]] = VAGUE * self.speed_bound_mps**2
        if self.states == 4:
            memory[[FILTER + AA, FILTER + BB]] = self.acceleration_sd_mps2**2
        dry = {"auto": self.network.dry_value, "off": None}.get(str(self.dry_value), self.dry_value)
        return Plan(
            memory=memory,
            table_width=DX if self.network.reliable else DY + 1,
            constants={
                "range_m": self.network.range_m,
                "interval_s": self.network.interval_s,
                "four": self.states == 4,
                "weighted": self.distance_weights,
                "refit": not self.network.reliable,
                "fixed_error": 0.0 if self.fixed_error == "off" else self.fixed_error,
                "error_scale": self.variance_factor * self.speed_bound_mps**2,
                "dry_value": -math.inf if dry is None else float(dry),
                "velocity_noise": self.velocity_noise_mps**2,
                "acceleration_noise": self.acceleration_noise_mps2**2,
            },
            setup=[Round(announce, "Position", 2), Round(prepare, "Error", 1), Round(note_errors)],
            rounds=[Round(sense, "Sample", 1), Round(constrain, "Constraint", 3), Round(combine)],
        )

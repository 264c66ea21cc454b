"""Mobility models. Each moves its own nodes a step at a time. Vectors are complex numbers, east + north·i."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from gsnsim.base.arrays import Bools, Floats
from gsnsim.base.errors import InputError
from gsnsim.world.area import Area
from gsnsim.world.fields.field import Field
from gsnsim.world.mobility.border import Border, Vectors

TRIES = 30
"""A node that sees none of this many waypoints waits for the next step. A judgement."""
MOST_LEGS = 10_000
MOST_PARTS = 100
DRIFT_PART_S = 60.0
"""The longest step of a drifter's integration. A judgement: a fifth of the time between radar frames."""


def as_vectors(xy: Floats) -> Vectors:
    return xy[:, 0] + 1j * xy[:, 1]


def as_xy(vectors: Vectors) -> Floats:
    return np.column_stack([vectors.real, vectors.imag])


class Model(ABC):
    """The state of some nodes' movement in one run."""

    passive = False
    """Whether nodes are carried, so that they can also steer, and move on when they are dead."""

    @abstractmethod
    def moved(self, places: Vectors, alive: Bools, time_s: float, span_s: float) -> tuple[Vectors, Floats]:
        """The places `span_s` after `time_s`, and the metres that each node went by its own power."""

    def notes(self) -> Iterator[str]:
        yield from ()


class RandomWaypoint(Model):
    """Go straight to a uniform point in sight, at a uniform speed; pause; and again."""

    def __init__(
        self,
        nodes: int,
        area: Area,
        rng: np.random.Generator,
        speeds_mps: tuple[float, float],
        pause_s: float,
    ) -> None:
        self._area, self._border, self._rng = area, Border(area), rng
        self._speeds_mps, self._pause_s = speeds_mps, pause_s
        self._goal = np.full(nodes, np.nan, complex)
        self._speed, self._wait_s = np.ones(nodes), np.zeros(nodes)

    def moved(self, places: Vectors, alive: Bools, time_s: float, span_s: float) -> tuple[Vectors, Floats]:
        places, left_s, gone_m = places.copy(), span_s * alive, np.zeros(len(places))
        nodes = np.flatnonzero(alive)
        for _ in range(MOST_LEGS):
            waited_s = np.minimum(self._wait_s[nodes], left_s[nodes])
            self._wait_s[nodes] -= waited_s
            left_s[nodes] -= waited_s
            nodes = nodes[left_s[nodes] > 0]
            self._choose(nodes[np.isnan(self._goal[nodes])], places)
            if not len(nodes := nodes[~np.isnan(self._goal[nodes])]):
                return places, gone_m
            way, speed = self._goal[nodes] - places[nodes], self._speed[nodes]
            needed_s = np.abs(way) / speed
            used_s = np.minimum(needed_s, left_s[nodes])
            places[nodes] += way * used_s / needed_s
            gone_m[nodes] += speed * used_s
            left_s[nodes] -= used_s
            nodes = nodes[used_s == needed_s]
            self._goal[nodes], self._wait_s[nodes] = np.nan, self._pause_s
        raise InputError(
            f"A node passes over {MOST_LEGS:,} waypoints in one step. "
            "Lower interval_s or deployment.max_speed_mps."
        )

    def _choose(self, nodes: np.ndarray, places: Vectors) -> None:
        self._speed[nodes] = self._rng.uniform(*self._speeds_mps, len(nodes))
        for _ in range(TRIES):
            if not len(nodes):
                return
            goals = as_vectors(self._area.draw(len(nodes), self._rng))
            seen = self._border.is_clear(places[nodes], goals) | ~self._border.holds(places[nodes])
            self._goal[nodes[seen]] = goals[seen]
            nodes = nodes[~seen]


class GaussMarkov(Model):
    """v′ = a·v + (1 − a)·μ + σ·√(1 − a²)·w, with a = exp(−t / memory). The border mirrors both v and μ.

    Each node's μ has a uniform direction. Its way is drawn from the exact law of the integral of v, given
    both ends, so the statistics do not depend on the length of a step.
    """

    def __init__(
        self, nodes: int, area: Area, rng: np.random.Generator, *,
        mean_mps: float, sd_mps: float, memory_s: float, most_mps: float,
    ) -> None:  # fmt: skip
        self._nodes, self._border, self._rng, self._side_m = nodes, Border(area), rng, min(area.size_m)
        self._sd_mps, self._memory_s, self._most_mps = sd_mps, memory_s, most_mps
        self._mean = mean_mps * np.exp(2j * np.pi * rng.random(nodes))
        self._deviation = self._noise()

    def moved(self, places: Vectors, alive: Bools, time_s: float, span_s: float) -> tuple[Vectors, Floats]:
        parts = min(math.ceil(4 * self._most_mps * span_s / self._side_m), MOST_PARTS)
        gone_m = np.zeros(self._nodes)
        for _ in range(parts):
            way = self._way(span_s / parts) * alive
            places, gone_m = self._mirrored(places, way), gone_m + np.abs(way)
        return places, gone_m

    def _noise(self) -> Vectors:
        return self._sd_mps * as_vectors(self._rng.normal(size=(self._nodes, 2)))

    def _way(self, span_s: float) -> Vectors:
        ratio, before = span_s / self._memory_s, self._deviation
        self._deviation = math.exp(-ratio) * before + math.sqrt(-math.expm1(-2 * ratio)) * self._noise()
        weight = math.tanh(ratio / 2)
        wander = (
            weight * (before + self._deviation) + math.sqrt(max(2 * ratio - 4 * weight, 0)) * self._noise()
        )
        way, most_m = self._mean * span_s + self._memory_s * wander, self._most_mps * span_s
        return np.asarray(way * most_m / np.maximum(np.abs(way), most_m))

    def _mirrored(self, places: Vectors, way: Vectors) -> Vectors:
        """What the wall takes from a way is normal to it, and is gone back."""
        ends = self._border.moved(places, way)
        back = ends - (places + way)
        hit = np.flatnonzero(np.abs(back) > 1e-5)
        normal = back[hit] / np.abs(back[hit])
        for velocity in (self._mean, self._deviation):
            velocity[hit] = -(normal**2) * velocity[hit].conj()
        ends[hit] = self._border.moved(ends[hit], back[hit])
        return ends


class Drift(Model):
    """The field's true motion carries the nodes, also out of the area. Classical Runge–Kutta."""

    passive = True

    def __init__(self, nodes: int, field: Field) -> None:
        self._field, self._stranded = field, np.zeros(nodes, bool)

    def moved(self, places: Vectors, alive: Bools, time_s: float, span_s: float) -> tuple[Vectors, Floats]:
        parts = min(math.ceil(span_s / DRIFT_PART_S), MOST_PARTS)
        h = span_s / parts
        for t in time_s + h * np.arange(parts):
            k1 = self._velocity(places, t)
            k2 = self._velocity(places + h / 2 * k1, t + h / 2)
            k3 = self._velocity(places + h / 2 * k2, t + h / 2)
            k4 = self._velocity(places + h * k3, t + h)
            places = places + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
        return places, np.zeros(len(places))

    def notes(self) -> Iterator[str]:
        if count := np.count_nonzero(self._stranded):
            yield f"{count:,} drifters stood still for a time, where the field's motion is unknown."

    def _velocity(self, places: Vectors, time_s: float) -> Vectors:
        velocity = as_vectors(self._field.velocity(as_xy(places), min(float(time_s), self._field.end_s)))
        self._stranded |= np.isnan(velocity)
        return np.where(np.isnan(velocity), 0, velocity)

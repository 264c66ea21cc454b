"""The detectors' input features for each scene: the three signals, and the ground's emissivity or
background."""

import math
from collections.abc import Callable, Iterator
from functools import cache, lru_cache, partial

import numpy as np

from gsnsim.base.arrays import Floats, Ints
from gsnsim.base.errors import InputError
from gsnsim.oracles.dust.files import Scenes, require
from gsnsim.oracles.dust.methods.background import DAY_S, MOST_DAYS, background, other_days, usual_red
from gsnsim.oracles.dust.methods.colours import signals

CACHED_PIXELS = 50_000_000
"""How much is held at once, to bound the memory."""


class Features:
    """The scenes of one place by number. The ground is the variable `emissivity`, or a rule's background."""

    def __init__(self, scenes: Scenes, emissivity: str | None, rule: str) -> None:
        self.scenes, self.emissivity, self._rule = scenes, emissivity, rule
        self.times_s: Floats = (scenes.times - np.datetime64(0, "ms")) / np.timedelta64(1, "s")
        if emissivity:
            require(scenes, emissivity, "for the surface emissivity, which --emissivity names")
        self.clear_cache()

    def clear_cache(self) -> None:
        """Release the pixels that were read."""
        self.temperatures = self.cached(self.scenes.temperatures)
        self._emissivity = self.cached(partial(self.scenes.emissivity, self.emissivity or ""))

    def __len__(self) -> int:
        return len(self.times_s)

    def cached(self, read: Callable[[Ints], Floats]) -> Callable[[int], Floats]:
        """One scene at a time. All that fit are read at once, since a file's chunks may span many."""
        room = CACHED_PIXELS // math.prod(self.scenes.shape)
        if len(self) > room:
            return lru_cache(min(room, MOST_DAYS + 2))(lambda scene: read(np.array([scene]))[0])
        whole = cache(lambda: read(np.arange(len(self))))
        return lambda scene: whole()[scene]

    def by_time_of_day(self, scenes: Ints) -> list[int]:
        """In this order, one background needs much the same scenes as the one before."""
        return list(scenes[np.argsort(self.times_s[scenes] % DAY_S, kind="stable")].tolist())

    def has_other_days(self, scene: int) -> bool:
        return len(other_days(self.times_s, scene)) > 0

    def signal(self, scene: int) -> Floats:
        return signals(self.temperatures(scene))

    def background(self, scene: int) -> Floats:
        """The temperatures under a clear sky."""
        return background(self.temperatures(scene), self._others(scene), self._rule)

    def usual_red(self, scene: int) -> Floats:
        return usual_red(self.scenes.shape, self._others(scene))

    def ground(self, scene: int) -> Floats:
        """The emissivity three times, or else the background's signals."""
        if self.emissivity:
            return np.broadcast_to(self._emissivity(scene), (3, *self.scenes.shape))
        return signals(self.background(scene))

    def check_ground(self, scenes: Ints, method: str, other_fix: str) -> None:
        """Refuse scenes of which none has a background, unless the emissivity takes its place."""
        if self.emissivity or any(map(self.has_other_days, scenes.tolist())):
            return
        lack = "the scenes hold no other day at that time"
        if len(self) == 1 or np.isnan(self.times_s).all():
            lack = "this is a single scene" if len(self) == 1 else "the scenes have no times"
        raise InputError(
            f"{self.scenes.label}: {method} lacks a background. That comes from other days at the same time"
            f" of day, but {lack}. Add dated scenes of other days on the same grid, or {other_fix}."
        )

    def _others(self, scene: int) -> Iterator[Floats]:
        return map(self.temperatures, other_days(self.times_s, scene).tolist())

"""What nodes are told about the field as a whole, through `self.network`."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np

from gsnsim.engine.stage import Stage


class Survey:
    """`first_mean` is known when the nodes are installed. `mean_value` is hindsight, so its use is noted."""

    def __init__(self, true_mean: Callable[[], float]) -> None:
        self._true_mean, self._first_mean, self._foreseen = cache(true_mean), math.nan, False

    def observe(self, stage: Stage) -> None:
        """Take the mean of a step's readings, if they are the first."""
        if math.isnan(self._first_mean):
            readings = stage.values[stage.alive & np.isfinite(stage.values)]
            if len(readings):  # rounding must not put the mean of equal readings below them all
                self._first_mean = float(np.clip(readings.mean(), readings.min(), readings.max()))

    def first_mean(self) -> float:
        return self._first_mean

    def mean_value(self) -> float:
        self._foreseen = True
        return self._true_mean()

    @contextmanager
    def scoring(self) -> Iterator[None]:
        """A scorer may know the future."""
        before = self._foreseen
        try:
            yield
        finally:
            self._foreseen = before

    def notes(self) -> Iterator[str]:
        if self._foreseen:
            yield (
                "The protocol read network.mean_value, the true field's mean over the whole run, future "
                "included. No real node knows it. Use a parameter, or network.first_mean."
            )

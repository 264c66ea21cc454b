"""Wiper readings beside their reference rain, and their effective sample size under autocorrelation."""

from dataclasses import dataclass, fields

import numpy as np

from gsnsim.base.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Samples:
    """In order of car, trip and time. Cars and trips are numbered from 0; only a speed may be NaN."""

    car: Ints
    trip: Ints
    reading: Floats
    speed_mps: Floats
    rain: Floats

    def __len__(self) -> int:
        return len(self.car)

    def __getitem__(self, rows: Bools | Ints) -> "Samples":
        return Samples(*(getattr(self, field.name)[rows] for field in fields(self)))


def autocorrelation(errors: Floats, trip: Ints) -> float:
    """Of successive errors within a trip, from 0 to 0.98."""
    follows = trip[1:] == trip[:-1]
    before, after = errors[:-1][follows], errors[1:][follows]
    power = np.sqrt((before @ before) * (after @ after))
    return float(np.clip(before @ after / power, 0, 0.98)) if power else 0.0


def effective_weights(trip: Ints, correlation: float) -> Floats:
    """Each sample's share of an independent one, where errors are a first-order autoregression."""
    length = np.bincount(trip)[trip]
    return np.asarray((1 + (length - 1) * (1 - correlation) / (1 + correlation)) / length)

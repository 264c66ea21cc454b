"""Logs with a known motion, made without the simulator."""

import numpy as np
import pandas as pd


def places(sensors, side_m, seed=0):
    return np.random.default_rng([seed, 1]).uniform(0, side_m, (sensors, 2))


def drifting(xy, steps, velocity, interval_s=60.0, seed=0, shortest_m=3000):
    """A frozen sum of waves with unit variance, as (steps, sensors). `xy` may have an axis of steps."""
    rng = np.random.default_rng([seed, 2])
    k = 2 * np.pi / shortest_m / rng.uniform(1, 6, 60) * np.exp(2j * np.pi * rng.random(60))
    carried = xy - np.arange(steps)[:, None, None] * interval_s * np.array(velocity)
    return np.cos(carried @ np.array([k.real, k.imag]) + rng.uniform(0, 7, 60)).sum(2) / np.sqrt(30)


def showers(xy, steps, velocity, seed=0):
    """Rain that wets about 40% of the sensors, each with a gain of its own."""
    gains = np.random.default_rng([seed, 3]).lognormal(0, 0.3, xy.shape[-2])
    return gains * np.maximum(drifting(xy, steps, velocity, seed=seed) - 0.25, 0) ** 2


def straight(xy, steps, velocity, profile, interval_s=60.0, seed=0):
    """Straight crests square to the velocity, with `profile` over steps, under offsets and noise."""
    rng, velocity = np.random.default_rng([seed, 4]), np.array(velocity)
    delay = (xy - xy.mean(0)) @ velocity / (velocity @ velocity) / interval_s
    signal = profile(np.arange(steps)[:, None] - steps / 2 - delay)
    return signal + rng.normal(0, 0.03, signal.shape) + rng.normal(0, 50, len(xy))


def as_log(values, xy, interval_s=60.0, name="value"):
    """A long table."""
    steps, sensors = values.shape
    x, y = np.broadcast_to(xy, (steps, sensors, 2)).reshape(-1, 2).T
    time = pd.Timestamp("2024-05-01") + pd.to_timedelta(np.arange(steps).repeat(sensors) * interval_s, "s")
    names = np.tile([f"s{i}" for i in range(sensors)], steps)
    return pd.DataFrame({"time": time, "sensor": names, "x_m": x, "y_m": y, name: values.ravel()})


def error(velocity, truth):
    return np.hypot(*np.subtract(velocity, truth)) / np.hypot(*truth)

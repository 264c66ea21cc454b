"""The German microwave links: properties of their series, and a simulated world that has the same."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from common import data_folder
from scipy import spatial, stats

from gsnsim.simulation.scenario.schema import check_scenario
from gsnsim.simulation.scenario.worlds import build_world
from gsnsim.world.wipers import build_sensors

KEYS = {
    "field.wet_share": (1.0, 1.2),
    "field.mean_mm_h": (1.0, 1.0),
    "field.log_sd": (0.8, 1.6),
    "field.hurst": (0.5, 0.51),
    "field.longest_m": (120_000.0, 150_000.0),
    "field.lifetime_s": (1000.0, 830.0),
    "sensor.response_s": (120.0, 44.0),
    "sensor.gain_sd": (0.3, 0.32),
    "sensor.proportional_noise": (0.05, 0.12),
}
"""Where `fit` starts, and what it finds. The first two are factors on each event's own wet share and mean."""
START, FITTED = ({key: pair[side] for key, pair in KEYS.items()} for side in (0, 1))
LEAST_WET_SAMPLES = 20
BANDS_KM = (0, 3), (3, 6), (6, 12), (12, 24)


@dataclass
class Event:
    folder: Path
    range_m: float
    velocity: np.ndarray
    xy: np.ndarray
    series: np.ndarray
    """By minute and link."""

    def simulated(self, seed: int, keys: dict[str, float] = FITTED) -> dict:
        """The links' places, range, steps, reference velocity, wet share, mean and resolution, and `keys`."""
        scenario = {
            "seed": seed,
            "steps": len(self.series),
            "deployment": {"kind": "file", "positions": self.folder / "positions.csv"},
            "radio": {"range_m": self.range_m},
            "field": {"kind": "rain", "velocity_mps": self.velocity.tolist()},
            "sensor": {"resolution": resolution(self.series)},
        }
        own = {"wet_share": (self.series > 0).mean(), "mean_mm_h": self.series[self.series > 0].mean()}
        for path, value in keys.items():
            table, key = path.split(".")
            scenario[table][key] = float(value * own.get(key, 1))
        return scenario


def events() -> list[Event]:
    found, folder = [], data_folder() / "events"
    for row in pd.read_csv(folder / "events.csv").query("network == 'German links'").itertuples():
        log = pd.read_csv(folder / row.name / "log.csv.gz", index_col=0)
        places = pd.read_csv(folder / row.name / "positions.csv", index_col=0)
        series, velocity = (
            log.reindex(columns=places.index).to_numpy(float),
            np.array([row.vx_mps, row.vy_mps]),
        )
        found.append(Event(folder / row.name, row.range_m, velocity, places.to_numpy(), series))
    return found


def readings(scenario: dict) -> np.ndarray:
    """What the sensors of a scenario read, without running a protocol."""
    checked = check_scenario(scenario, Path(), "links")
    world = build_world(checked)
    size = {"nodes": world.deployment.nodes, "steps": world.steps, "seed": checked.run.seed, "spread": 0.0}
    sensors = build_sensors(checked.sensor, world.deployment, world.field, world.interval_s, **size)
    xy = next(world.deployment.positions())
    return np.array([sensors.read(step, xy) for step in range(world.steps)])


def resolution(series: np.ndarray) -> float:
    """The median link's usual step: the lower quartile of its changes, where it changes."""
    changes = np.abs(np.diff(series[:, (series > 0).sum(0) >= LEAST_WET_SAMPLES], axis=0))
    return float(np.median([np.quantile(link[link > 0], 0.25) for link in changes.T if (link > 0).any()]))


def _correlation(a: np.ndarray, b: np.ndarray, lag: int = 0) -> np.ndarray:
    """Of each column of `a` with that of `b`, `lag` minutes later."""
    a, b = (part - part.mean(0) for part in (a[: len(a) - lag], b[lag:]))
    return (a * b).sum(0) / np.sqrt(np.maximum((a * a).sum(0) * (b * b).sum(0), 1e-12))


def properties(event: Event, series: np.ndarray) -> dict[str, float]:
    """Medians over the links, or the pairs of links, that were wet for 20 minutes or more."""
    wet = series[series > 0]
    found = {"Wet share": wet.size / series.size, "Mean when wet, mm/h": wet.mean()}
    found["Spread of the log rain"] = np.log(wet).std()
    used = (series > 0).sum(0) >= LEAST_WET_SAMPLES
    xy, series = event.xy[used], pd.DataFrame(series[:, used]).interpolate(limit_direction="both").to_numpy()
    for lag in (1, 2, 5, 15):
        found[f"Autocorrelation at {lag} min"] = np.median(_correlation(series, series, lag))
    found["Skewness of the changes"] = np.nanmedian(stats.skew(np.diff(series, axis=0)))
    first, second = spatial.KDTree(xy).query_pairs(1000 * BANDS_KM[-1][1], output_type="ndarray").T
    way = xy[second] - xy[first]
    km, r = np.hypot(*way.T) / 1000, _correlation(series[:, first], series[:, second])
    for near, far in BANDS_KM:
        found[f"Correlation at {near} to {far} km"] = np.median(r[(near <= km) & (km < far)])
    along = way @ event.velocity / np.hypot(*event.velocity)
    in_line = (km >= 6) & (km < 12) & (abs(along) > 1000 * km * np.cos(np.radians(30)))
    upwind, downwind = (
        series[:, np.where(along > 0, *ends)[in_line]] for ends in ((first, second), (second, first))
    )
    peaks = np.max([_correlation(upwind, downwind, lag) for lag in range(60)], axis=0)
    found["Highest lagged one, 6 to 12 km downwind"] = np.median(peaks)
    totals = np.log(series.sum(0))
    found["Log ratio of totals within 3 km"] = np.median(abs(totals[first] - totals[second])[km < 3])
    return found


def real_properties(links: list[Event]) -> pd.DataFrame:
    return pd.DataFrame(properties(event, event.series) for event in links)


def simulated_properties(links: list[Event], seeds: int, keys: dict[str, float] = FITTED) -> pd.DataFrame:
    return pd.DataFrame(
        properties(event, readings(event.simulated(100 * repeat + number, keys)))
        for repeat in range(seeds)
        for number, event in enumerate(links)
    )


def fit(links: list[Event]) -> dict[str, float]:
    """The best of three damped Gauss-Newton steps towards the median properties. No protocol runs.

    Each property counts in units of its interquartile range over the events.
    """
    real = real_properties(links)
    scale = real.quantile(0.75) - real.quantile(0.25)

    def simulated(logs: np.ndarray, seeds: int) -> pd.DataFrame:
        return simulated_properties(links, seeds, dict(zip(START, np.exp(logs), strict=True))) / scale

    logs, change, damping, tried = np.log(list(START.values())), 0.3, 0.1, {}
    here = simulated(logs, 1).mean()
    slopes = (
        np.array([simulated(logs + step, 1).mean() - here for step in change * np.eye(len(logs))]) / change
    )
    for _ in range(4):
        misfit = real.median() / scale - simulated(logs, 3).median()
        tried[np.mean(misfit**2)] = np.exp(logs)
        logs += np.linalg.solve(slopes @ slopes.T + damping * np.eye(len(logs)), slopes @ misfit).clip(
            -0.5, 0.5
        )
    return {key: float(f"{value:.2g}") for key, value in zip(START, tried[min(tried)], strict=True)}

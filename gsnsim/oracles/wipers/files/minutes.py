"""From raw rows to one-minute samples, as in the thesis's §5.1.4, and from places to speeds."""

import numpy as np
import pandas as pd

from gsnsim.base.arrays import Floats, Ints
from gsnsim.formats.tables.times import SECOND
from gsnsim.oracles.wipers.files.columns import PerMinute

MINUTE = 60 * SECOND
LONGEST_LEG_S = 150.0
"""Two fixes further apart in time say nothing of the speed. A judgement."""
FASTEST_LEG_MPS = 100.0
"""A faster leg is a jump of the fix. A judgement."""
METRES_A_DEGREE = 111_195.0
"""On a sphere of the Earth's mean radius."""


def usual_step_s(rows: pd.DataFrame) -> float:
    """The median time from one of a car's rows to the next, or NaN."""
    steps = _steps_s(rows)
    return float(np.median(steps)) if len(steps) else np.nan


def _steps_s(rows: pd.DataFrame) -> Floats:
    steps = rows.sort_values("micros").groupby("car")["micros"].diff().to_numpy() / SECOND
    return np.asarray(steps[steps > 0])


def speeds_from_places(rows: pd.DataFrame, lonlat: bool) -> Floats:
    """Each row's speed over the legs from the car's fix before to its fix after."""
    fixes = rows[["car", "micros", "x", "y"]].dropna().sort_values(["car", "micros"], kind="stable")
    seconds, east, north = fixes.groupby("car").diff().to_numpy(float).T / [[SECOND], [1], [1]]
    if lonlat:
        east = ((east + 180) % 360 - 180) * np.cos(np.radians(fixes["y"].to_numpy()))
    metres = np.hypot(east, north) * (METRES_A_DEGREE if lonlat else 1)
    sound = (seconds <= LONGEST_LEG_S) & (metres <= FASTEST_LEG_MPS * seconds)
    metres, seconds = (np.r_[np.where(sound, leg, 0), 0] for leg in (metres, seconds))
    way, time = metres[:-1] + metres[1:], seconds[:-1] + seconds[1:]
    speeds = pd.Series(way / np.where(time > 0, time, np.nan), fixes.index)
    return np.asarray(speeds.reindex(rows.index))


def minutes(rows: pd.DataFrame, how: PerMinute) -> tuple[pd.DataFrame, Ints]:
    """A sample for each car and full minute, under the time at which it ends, and each row's sample."""
    rows = rows.assign(reading=1.0) if how == "count" else rows
    groups = rows.assign(micros=(rows["micros"] // MINUTE + 1) * MINUTE).groupby(["car", "micros"])
    means = {name: "first" if name == "trip" else "mean" for name in rows.columns.drop(["car", "micros"])}
    samples = groups.agg(means)
    if how != "mean":
        samples["reading"] *= _rows_a_minute(rows) or groups["reading"].count()
    return samples.reset_index(), groups.ngroup().to_numpy()


def _rows_a_minute(rows: pd.DataFrame) -> float | None:
    """Where readings come on a steady beat, a minute that lacks some is scaled up to a full one."""
    steps = _steps_s(rows)
    if rows["reading"].nunique() < 2 or not len(steps):
        return None
    step = float(np.median(steps))
    return 60 / step if step <= 60 and np.mean(np.abs(steps / step - 1) < 0.15) > 0.8 else None

"""From a user's drives to a W-R calibration, and from a saved model to rain."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gsnsim.base.errors import InputError
from gsnsim.base.names import lookup
from gsnsim.formats.tables.names import listed, natural_key
from gsnsim.oracles.wipers.files.drives import Drives
from gsnsim.oracles.wipers.files.minutes import MINUTE, usual_step_s
from gsnsim.oracles.wipers.methods.calibration import Calibration, calibrate, forms, windscreen_factor
from gsnsim.oracles.wipers.methods.laws import Kind
from gsnsim.oracles.wipers.methods.samples import Samples
from gsnsim.oracles.wipers.methods.validation import FEWEST_MOVING, can_fit
from gsnsim.oracles.wipers.model import WiperModel

LAWS: dict[str, Kind | None] = {"auto": None, "linear": "linear", "power": "power", "classes": "classes"}
PREDICTED = ("rain_mm_h", "rain_low_mm_h", "rain_high_mm_h")
FALL_SPEED_MPS = 5.0
"""The default terminal velocity of drops: a round figure for moderate rain."""
TRIP_PAUSE = 10 * MINUTE
"""A longer pause begins a new trip. A judgement."""
OUTLIER_FACTOR = 100
"""A reading over this many times the 90th percentile is a fault. A judgement."""


@dataclass(frozen=True)
class Choices:
    """Each field is the flag of the same name."""

    law: str = "auto"
    speed_correction: str = "auto"
    windscreen_deg: float | None = None
    fall_speed_mps: float = FALL_SPEED_MPS

    def __post_init__(self) -> None:
        lookup(LAWS, self.law, "--law")
        lookup(
            dict.fromkeys(("auto", "regression", "windscreen", "none")),
            self.speed_correction,
            "--speed-correction",
        )
        if self.speed_correction == "windscreen" and self.windscreen_deg is None:
            raise InputError(
                "--speed-correction windscreen needs --windscreen-deg, the tilt from the horizontal."
            )
        if self.windscreen_deg is not None and self.speed_correction not in ("auto", "windscreen"):
            raise InputError(f"--windscreen-deg has no use with --speed-correction {self.speed_correction}.")
        if not 0 <= (self.windscreen_deg or 0) <= 89:
            raise InputError(f"--windscreen-deg should be from 0 to 89, not {self.windscreen_deg:g}.")
        if not 0.1 <= self.fall_speed_mps <= 20:
            raise InputError(f"--fall-speed-mps should be from 0.1 to 20, not {self.fall_speed_mps:g}.")
        if self.law == "classes" and self.insists_on_speed:
            raise InputError("Wiper classes take the place of a speed correction. Leave out one of the two.")

    @property
    def insists_on_speed(self) -> bool:
        return self.speed_correction == "regression" or self.windscreen_deg is not None

    def speed_factors(self, has_speed: bool) -> list[float | None]:
        """Each k to try. None is one that the regression finds."""
        if self.windscreen_deg is not None:
            return [windscreen_factor(self.windscreen_deg, self.fall_speed_mps)]
        return [None] if self.insists_on_speed else [0.0, None] if has_speed else [0.0]


@dataclass(frozen=True)
class Calibrated:
    """`rows` are the drives' samples that were used, in the order of `samples`. `names` are the cars'."""

    drives: Drives
    rows: pd.DataFrame
    names: list[str]
    samples: Samples
    calibration: Calibration


def calibrated(drives: Drives, choices: Choices) -> Calibrated:
    """Fit and validate, or say why the samples allow no law."""
    rows = _usable(drives)
    names = sorted(rows["car"].unique(), key=natural_key)
    rows = _in_trips(rows.assign(number=pd.Index(names).get_indexer(rows["car"])))
    samples = Samples(
        *(rows[name].to_numpy() for name in ("number", "trip", "reading", "speed_mps", "reference"))
    )
    _check(samples, drives)
    moving = samples[samples.reading > 0]
    if idle := set(names) - {names[number] for number in np.unique(moving.car)}:
        drives.notes.append(f"Wipers never move, so these cars get the fleet's law: {listed(idle)}.")
    has_speed = bool(np.isfinite(moving.speed_mps).any())
    if choices.insists_on_speed and not has_speed:
        raise InputError(
            f"{drives.source}: a speed correction needs speeds. Pass --speed, or give times and places."
        )
    candidates = forms(samples, LAWS[choices.law], choices.speed_factors(has_speed))
    candidates = [form for form in candidates if not (form.classes and choices.insists_on_speed)]
    return Calibrated(drives, rows, names, samples, calibrate(samples, candidates, len(names)))


def _usable(drives: Drives) -> pd.DataFrame:
    rows = drives.samples
    outlier = rows["reading"] > OUTLIER_FACTOR * rows["reading"][rows["reading"] > 0].quantile(
        0.9, interpolation="lower"
    )
    reasons = {"no reading": rows["reading"].isna(), "no reference": rows["reference"].isna()}
    for reason, lacking in (
        reasons | {f"a reading over {OUTLIER_FACTOR} times the usual large ones": outlier}
    ).items():
        if lacking.all():
            raise InputError(f"{drives.source}: every sample has {reason}, so there is nothing to calibrate.")
        if lacking.any():
            drives.notes.append(f"Left out {lacking.sum():,} of {len(rows):,} samples, which have {reason}.")
    return rows[~outlier].dropna(subset=["reading", "reference"])


def _in_trips(rows: pd.DataFrame) -> pd.DataFrame:
    """In order, with trips numbered from 0. Without a column of trips, a long pause begins one."""
    keys = ["number", "trip"] if "trip" in rows else ["number"]
    if "micros" in rows:  # a trip's start orders it, and its name only breaks a tie
        rows = rows.assign(start=rows.groupby(keys)["micros"].transform("min"))
        rows = rows.sort_values(["number", "start", *keys[1:], "micros", "reading", "reference"])
    else:
        rows = rows.sort_values(keys, kind="stable")
    opens = ~rows.duplicated(keys)
    if "micros" in rows and "trip" not in rows:
        opens |= rows["micros"].diff() > np.fmax(TRIP_PAUSE, 3e6 * usual_step_s(rows))
    return rows.assign(trip=opens.cumsum() - 1).reset_index(drop=True)


def _check(samples: Samples, drives: Drives) -> None:
    moving = int(np.count_nonzero(samples.reading))
    if not moving:
        cause = "the wipers never move. Check --reading, or add drives in rain"
    elif moving < FEWEST_MOVING:
        cause = f"wipers move in under {FEWEST_MOVING} samples, too few for a law. Add drives in rain"
    elif not can_fit(samples):
        cause = "the reference is dry whenever wipers move. Check it and --time-zone, or add drives in rain"
    else:
        return
    raise InputError(f"{drives.source}: {cause}.")


def predicted(drives: Drives, model: WiperModel) -> pd.DataFrame:
    """The columns PREDICTED for each sample. What the user should know goes to the drives' notes."""
    rows = drives.samples
    car = pd.Index(list(model.cars), dtype=object).get_indexer(rows["car"].astype(object))
    outlier = rows["reading"] > OUTLIER_FACTOR * model.largest_reading
    reading, speed = rows["reading"].mask(outlier).to_numpy(), rows["speed_mps"].to_numpy()
    if (car < 0).any():
        new = listed(name or "(no name)" for name in rows["car"][car < 0].unique())
        drives.notes.append(
            f"The fleet's law, with wider intervals, serves the cars without their own: {new}."
        )
    counts = {
        "have no reading, and so no rain": rows["reading"].isna(),
        f"read over {OUTLIER_FACTOR} times the calibration's largest, and so have no rain": outlier,
        "read more than any in the calibration": reading > model.largest_reading,
        f"have no speed, and take {model.usual_speed_mps:.3g} m/s": np.isnan(speed)
        & (reading > 0)
        & model.needs_speed,
    }
    drives.notes += [
        f"{some.sum():,} of {len(rows):,} samples {what}." for what, some in counts.items() if some.any()
    ]
    return pd.DataFrame(dict(zip(PREDICTED, model.predictor().predict(car, reading, speed), strict=True)))


def shown(drives: Drives, rows: pd.DataFrame) -> pd.DataFrame:
    """Samples under the names that users see, which `calibrate` and `predict` read again."""
    if "micros" in rows:
        time = pd.to_datetime(rows["micros"], unit="us") if drives.dated else rows["micros"] / 1e6
        rows = rows.assign(micros=time)
    x, y = ("lon", "lat") if drives.lonlat else ("x_m", "y_m")
    names = {"car": "car", "trip": "trip", "micros": "time" if drives.dated else "time_s", "x": x, "y": y}
    names |= {"speed_mps": "speed_mps", "reading": "reading", "reference": "reference_mm_h"}
    return rows[[name for name in names if name in rows]].rename(columns=names)

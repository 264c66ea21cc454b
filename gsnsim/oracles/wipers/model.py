"""The saved W-R model: plain JSON, checked when it is read."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from gsnsim.base.files import PathLike
from gsnsim.base.settings import Settings
from gsnsim.formats.model_files import load_checked
from gsnsim.oracles.wipers.files.columns import SPEED_UNITS, PerMinute
from gsnsim.oracles.wipers.files.drives import Drives
from gsnsim.oracles.wipers.methods.calibration import Predictor
from gsnsim.oracles.wipers.methods.classes import Classes
from gsnsim.oracles.wipers.methods.intervals import Band
from gsnsim.oracles.wipers.methods.laws import Kind, Laws, Noise

FORMAT_VERSION = 1
Amount = Annotated[float, Field(ge=0)]
Amounts = Annotated[list[Amount], Field(min_length=1)]


class _Law(Settings):
    a: float
    b: Amount
    k_s_per_m: Amount
    gain_sd: Amount


class _Noise(Settings):
    scale: Amount
    offset: Amount
    power: Annotated[float, Field(ge=0, le=2)]


class _Band(Settings):
    rain: Amounts
    low: list[float]
    high: list[float]

    @model_validator(mode="after")
    def _even(self) -> Self:
        if not len(self.rain) == len(self.low) == len(self.high):
            raise ValueError("rain, low and high should be equally long")
        return self


class _Intervals(Settings):
    noise: _Noise
    known_car: _Band
    new_car: _Band
    new_car_doubt: Amount
    """`Predictor.new_car_inflation`, under the key that stored models have."""
    rest_mm_h: Annotated[list[Amount], Field(min_length=2, max_length=2)] | None


class _Classes(Settings):
    speeds_mps: Amounts
    readings: list[Amounts]
    rain_mm_h: Amounts

    @model_validator(mode="after")
    def _even(self) -> Self:
        if list(map(len, self.readings)) != [len(self.speeds_mps)] * len(self.rain_mm_h):
            raise ValueError("readings should have a row for each class and a number for each speed")
        return self


class WiperModel(Settings):
    """The file, key by key."""

    format_version: Literal[1]
    law: Kind
    fleet: _Law
    rest_mm_h: Amount
    classes: _Classes | None
    usual_speed_mps: Amount
    largest_reading: Amount
    per_minute: PerMinute | None
    columns: dict[str, str]
    intervals: _Intervals
    cars: dict[str, _Law]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.law == "classes") != (self.classes is not None):
            raise ValueError("the law 'classes', and no other, should have classes")
        if self.columns.get("speed_units", "m/s") not in SPEED_UNITS:
            raise ValueError(f"columns.speed_units should be one of {', '.join(SPEED_UNITS)}")
        return self

    @property
    def needs_speed(self) -> bool:
        by_class = self.classes is not None and len(self.classes.speeds_mps) > 1
        return by_class or any(law.k_s_per_m for law in (self.fleet, *self.cars.values()))

    def predictor(self) -> Predictor:
        """Its cars are numbered in the order of `cars`."""
        rows = np.array([list(dict(law).values()) for law in (*self.cars.values(), self.fleet)])
        ends, classes, levels = self.intervals, None, None
        if self.classes:
            classes = Classes(np.array(self.classes.speeds_mps), np.array(self.classes.readings))
            levels = np.array(self.classes.rain_mm_h)
        noise = Noise(**dict(ends.noise))
        laws = Laws(
            self.law, rows[:, :3], rows[:, 3], self.rest_mm_h, self.usual_speed_mps, noise, classes, levels
        )
        known, new = (Band(*map(np.array, dict(band).values())) for band in (ends.known_car, ends.new_car))
        rest = (ends.rest_mm_h[0], ends.rest_mm_h[1]) if ends.rest_mm_h else None
        return Predictor(laws, known, new, ends.new_car_doubt, rest)


def as_data(predictor: Predictor, cars: Mapping[str, int], drives: Drives, largest: float) -> dict[str, Any]:
    """What the file holds. `cars` are the names and numbers of those that have a law of their own."""
    laws = predictor.laws
    rows = [
        dict(zip(_Law.model_fields, row, strict=True))
        for row in np.c_[laws.coefficients, laws.gain_sd].tolist()
    ]
    classes = laws.classes and _lists({**asdict(laws.classes), "rain_mm_h": laws.levels})
    return {
        "format_version": FORMAT_VERSION,
        "law": laws.kind,
        "fleet": rows[-1],
        "rest_mm_h": laws.rest,
        "classes": classes,
        "usual_speed_mps": laws.usual_speed_mps,
        "largest_reading": largest,
        "per_minute": drives.per_minute,
        "columns": {role: name for role, name in drives.columns.items() if role not in ("reference", "trip")},
        "intervals": {
            "noise": asdict(laws.noise),
            "known_car": _lists(asdict(predictor.known_band)),
            "new_car": _lists(asdict(predictor.new_band)),
            "new_car_doubt": predictor.new_car_inflation,
            "rest_mm_h": predictor.rest_interval and list(predictor.rest_interval),
        },
        "cars": {name: rows[number] for name, number in cars.items()},
    }


def _lists(arrays: Mapping[str, Any]) -> dict[str, Sequence[Any]]:
    return {name: array.tolist() for name, array in arrays.items()}


def load_model(model: PathLike | Mapping[str, Any]) -> WiperModel:
    """The model in a file, or in what such a file holds."""
    return load_checked(
        model, WiperModel, FORMAT_VERSION, mark="fleet", what="a W-R model", writer="gsnsim wipers calibrate"
    )

"""A W-R calibration in figures."""

from typing import Any

import numpy as np
import pandas as pd

from gsnsim.base.arrays import Floats
from gsnsim.base.json_values import as_json
from gsnsim.oracles.wipers.calibrate import Calibrated
from gsnsim.oracles.wipers.methods.forms import Form
from gsnsim.oracles.wipers.methods.intervals import coverage
from gsnsim.oracles.wipers.methods.samples import Samples
from gsnsim.oracles.wipers.methods.validation import LeftOut, baselines, standard_errors
from gsnsim.oracles.wipers.model import FORMAT_VERSION

COEFFICIENTS = ("a", "b", "k_s_per_m")
USEFUL_RMSE_RATIO = 0.98
"""A law whose RMSE is over this share of the constant mean's gives a warning. A judgement."""
USELESS = (
    "The law predicts left-out trips hardly better than the constant mean."
    " Check that readings and reference match in place and time zone."
)


def summarise(done: Calibrated, model: dict[str, Any]) -> dict[str, Any]:
    """What `--json` prints."""
    found, samples = done.calibration, done.samples
    errors = standard_errors(found.by_car if len(found.by_car.laws) > 2 else found.by_trip)
    by_trip = _scores(found.validated, found.by_trip)
    useless = by_trip is not None and by_trip["rmse_mm_h"] > USEFUL_RMSE_RATIO * by_trip["constant_rmse_mm_h"]
    return {
        "format_version": FORMAT_VERSION,
        "samples": len(samples),
        "cars": len(done.names),
        "trips": int(samples.trip[-1]) + 1,
        **_named(found.form),
        "fleet": model["fleet"],
        "fleet_standard_errors": dict(zip(COEFFICIENTS, map(as_json, errors), strict=True)),
        "class_rain_mm_h": model["classes"] and model["classes"]["rain_mm_h"],
        "rest_mm_h": model["rest_mm_h"],
        "error_autocorrelation": found.autocorrelation,
        "left_out_trips": by_trip,
        "left_out_cars": _scores(found.validated, found.by_car),
        "tried": [
            _named(form) | {"rmse_mm_h": _rmse(found.validated, each.rain)} for form, each in found.attempts
        ],
        "notes": [*done.drives.notes, USELESS] if useless else list(done.drives.notes),
    }


def car_table(done: Calibrated) -> pd.DataFrame:
    """A row for each car."""
    laws, samples = done.calibration.predictor.laws, done.samples
    return pd.DataFrame(
        {
            "car": done.names,
            "samples": np.bincount(samples.car),
            "moving": np.bincount(samples.car, samples.reading > 0).astype(int),
            **dict(zip(COEFFICIENTS, laws.coefficients[:-1].T, strict=True)),
            "gain_sd": laws.gain_sd[:-1],
        }
    )


def _named(form: Form) -> dict[str, str]:
    correction = "regression" if form.speed_factor is None else "windscreen" if form.speed_factor else "none"
    return {"law": form.kind, "speed_correction": correction}


def _scores(samples: Samples, left_out: LeftOut) -> dict[str, Any] | None:
    """The baselines are scored on the same samples."""
    rows = np.isfinite(left_out.rain)
    if not rows.any():
        return None
    mean, line = (np.where(rows, each, np.nan) for each in baselines(samples, left_out.fold))
    rain, reference = left_out.rain[rows], samples.rain[rows]
    return {
        "samples": int(rows.sum()),
        "rmse_mm_h": _rmse(samples, left_out.rain),
        "bias_mm_h": float(np.mean(rain - reference)),
        "correlation": as_json(np.corrcoef(rain, reference)[0, 1])
        if np.ptp(rain) and np.ptp(reference)
        else None,
        "interval_coverage": as_json(coverage(samples, left_out)),
        "constant_rmse_mm_h": _rmse(samples, mean),
        "plain_linear_rmse_mm_h": _rmse(samples, line),
    }


def _rmse(samples: Samples, rain: Floats) -> float | None:
    errors = (rain - samples.rain)[np.isfinite(rain)]
    return float(np.sqrt(np.mean(errors**2))) if len(errors) else None

"""Rain scores in words, for the terminal and the report."""

import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gsnsim.oracles.rain.scores import FORMAT_VERSION

HEADER = ("Method", "Correlation", "Bias, mm/h", "RMSE, mm/h", "RSE, %", "Samples")


def shown(value: float, form: str = ".3f") -> str:
    return format(value, form) if math.isfinite(value) else "–"


def score_rows(scores: pd.DataFrame) -> list[list[str]]:
    """A row under `HEADER` for each method."""
    forms = (".3f", "+z.3f", ".3f", ",.0f", ",")
    return [[name, *map(shown, row, forms)] for name, *row in scores.itertuples()]


def best_method(scores: pd.DataFrame) -> str:
    """The first of those with the lowest RMSE."""
    return str(scores["rmse_mm_h"].fillna(math.inf).idxmin())


def map_summary(result: xr.Dataset | pd.DataFrame) -> dict[str, Any]:
    """What `rain map --json` prints."""
    rain = np.asarray(result["rain" if isinstance(result, xr.Dataset) else "rain_mm_h"])
    known = np.isfinite(rain)
    return {
        "format_version": FORMAT_VERSION,
        "method": result.attrs["method"],
        "shape": list(rain.shape),
        "coverage": float(known.mean()),
        "mean_mm_h": float(rain.mean(where=known, dtype=float)) if known.any() else None,
        "max_mm_h": float(np.fmax.reduce(rain, axis=None)) if known.any() else None,
        "notes": result.attrs["notes"],
    }


def map_line(summary: dict[str, Any]) -> str:
    shape = summary["shape"]
    size = "{:,} × {:,} × {:,} values (time, y, x)".format(*shape) if len(shape) > 1 else f"{shape[0]:,} rows"
    if not summary["coverage"]:
        return f"{summary['method']}: {size}, none with an estimate. The places may lie outside the radar."
    return (
        f"{summary['method']}: {size}, {summary['coverage']:.0%} with an estimate; mean"
        f" {summary['mean_mm_h']:.3g} mm/h, at most {summary['max_mm_h']:.3g} mm/h."
    )

"""A W-R calibration in words, for the terminal and the report."""

from typing import Any

from gsnsim.report.wording import number

SCORES = {
    "rmse_mm_h": "RMSE, mm/h",
    "plain_linear_rmse_mm_h": "  of a plain straight line",
    "constant_rmse_mm_h": "  of the constant mean",
    "bias_mm_h": "Bias, mm/h",
    "correlation": "Correlation",
    "interval_coverage": "Share in the 90% interval",
}


def headline(summary: dict[str, Any]) -> str:
    cars, trips = (f"{summary[key]:,} {key[:-1] if summary[key] == 1 else key}" for key in ("cars", "trips"))
    return f"W-R calibration on {summary['samples']:,} samples of {cars} and {trips}"


def law_rows(summary: dict[str, Any]) -> list[tuple[str, str]]:
    """The fleet's law, each coefficient with its standard error."""
    fleet, errors = summary["fleet"], summary["fleet_standard_errors"]
    a, b, k = (
        f"({number(fleet[name])} ± {number(error)})" if error else number(fleet[name])
        for name, error in errors.items()
    )
    if summary["law"] == "classes":
        rows = [(f"Class {i}", number(rain, " mm/h")) for i, rain in enumerate(summary["class_rain_mm_h"], 1)]
    else:
        formula = f"{a} + {b} · w" if summary["law"] == "linear" else f"{a} · w ^ {b}"
        ratio = f" / (1 + {k} · speed in m/s), by {summary['speed_correction']}" if fleet["k_s_per_m"] else ""
        rows = [(f"Fleet's {summary['law']} law", f"rain in mm/h = {formula}"), ("", f"w = reading{ratio}")]
    rows.append(("Wipers at rest", number(summary["rest_mm_h"], " mm/h")))
    if summary["cars"] > 1:
        rows.append(("Cars' gains differ by", number(100 * fleet["gain_sd"], "%")))
    return [*rows, ("Errors' autocorrelation", number(summary["error_autocorrelation"]))]


def validation_rows(summary: dict[str, Any]) -> list[list[str]]:
    """A header and a row for each score. None of them, if the samples were too few to leave any out."""
    columns = {what: scores for what in ("trips", "cars") if (scores := summary[f"left_out_{what}"])}
    rows = [[label, *(number(scores[key]) for scores in columns.values())] for key, label in SCORES.items()]
    return [["Left out", *columns], *rows] if columns else []

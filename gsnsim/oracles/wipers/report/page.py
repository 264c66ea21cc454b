"""The report of a W-R calibration."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from gsnsim.base.arrays import Floats
from gsnsim.oracles.wipers.calibrate import Calibrated
from gsnsim.oracles.wipers.methods.calibration import Calibration
from gsnsim.oracles.wipers.methods.laws import NEW_CAR, Laws
from gsnsim.oracles.wipers.methods.samples import Samples
from gsnsim.oracles.wipers.report.wording import headline, law_rows, validation_rows
from gsnsim.report.page import heading, page, paragraph, picture, table
from gsnsim.report.style import COLOURS, GREY, INK, panels, styled
from gsnsim.report.wording import number

MOST_DOTS, MOST_CURVES, MOST_ROWS, MOST_LAGS = 5000, 60, 200, 15
DOTS: dict[str, Any] = {"s": 5, "color": GREY, "alpha": 0.45, "linewidths": 0}


def wipers_page(done: Calibrated, summary: dict[str, Any], cars: pd.DataFrame) -> str:
    """One HTML file that needs nothing else."""
    parts = [paragraph(headline(summary)), table(law_rows(summary)), *map(paragraph, summary["notes"])]
    with styled():
        caption = "Left: the laws, and the 90% interval for a new car. Right: how readings rise with speed."
        parts += [
            heading("Law"),
            picture(_law(done), f"{caption} The heaviest 1% of the rain is off the scale."),
        ]
        if scores := validation_rows(summary):
            caption = "Predictions for samples that the fit did not see, and how long an error lasts."
            tried = [[*list(each.values())[:2], number(each["rmse_mm_h"])] for each in summary["tried"]]
            parts += [
                heading("Validation"),
                table(scores[1:], scores[0]),
                picture(_errors(done.calibration), caption),
            ]
            parts += [table(tried, ["Law tried", "Speed correction", "RMSE on left-out trips, mm/h"])]
    rows = [[name, *map(number, figures)] for name, *figures in cars.head(MOST_ROWS).itertuples(index=False)]
    parts += [
        heading("Cars"),
        table(rows, ["Car", "Samples", "Wipers moving", "a", "b", "k, s/m", "SD of gain"]),
    ]
    if len(cars) > MOST_ROWS:
        parts.append(paragraph(f"The model's file holds all {len(cars):,} cars."))
    return page(f"gsnsim: {Path(done.drives.source).name}", parts)


def _law(done: Calibrated) -> Figure:
    figure, (left, right) = panels(2, height=3.8)
    predictor, samples = done.calibration.predictor, done.samples
    laws, some = predictor.laws, samples[np.arange(0, len(samples), len(samples) // MOST_DOTS + 1)]
    standing = _standing(laws, samples)
    left.scatter(_standing(laws, some), some.rain, **DOTS)
    x = np.linspace(0, np.quantile(standing[standing > 0], 0.995), 121)
    reading, speed = _reading_at(laws, x), np.zeros(len(x))
    for car in np.unique(samples.car[samples.reading > 0])[:MOST_CURVES]:
        (each,) = left.plot(x, laws.rain(np.full(len(x), car), reading, speed), color=COLOURS[5], lw=0.6)
    each.set_label("Each car")
    rain, low, high = predictor.predict(np.full(len(x), NEW_CAR), reading, speed)
    left.fill_between(x, low, high, color=COLOURS[0], alpha=0.12, lw=0, label="90% interval")
    left.plot(x, rain, color=COLOURS[0], lw=2, label="Fleet")
    left.plot(*_means(standing, samples.rain), "o", color=COLOURS[1], ms=4, label="Mean reference")
    label = "Wiper class" if laws.classes else "Reading of a standing car"
    top = 1.05 * max(np.quantile(samples.rain, 0.99), rain.max())
    left.set(xlabel=label, ylabel="Rain, mm/h", xlim=(-0.02 * x[-1], 1.02 * x[-1]), ylim=(0, top))
    left.legend(loc="upper left")
    _speed(right, laws, some[(some.reading > 0) & np.isfinite(some.speed_mps)])
    return figure


def _standing(laws: Laws, samples: Samples) -> Floats:
    if laws.classes:
        return laws.classes.index(samples.reading, samples.speed_mps)
    return laws.corrected(samples.reading, samples.speed_mps, laws.coefficients[samples.car, 2])


def _reading_at(laws: Laws, x: Floats) -> Floats:
    if laws.classes is None:
        return x
    return np.interp(x, np.arange(len(laws.classes.readings) + 1), np.r_[0, laws.classes.readings[:, 0]])


def _means(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Within ten groups of about equal size."""
    group = np.unique(np.searchsorted(np.quantile(x, np.arange(1, 10) / 10), x), return_inverse=True)[1]
    return np.bincount(group, x) / np.bincount(group), np.bincount(group, y) / np.bincount(group)


def _speed(axes: Any, laws: Laws, samples: Samples) -> None:
    if not len(samples):
        axes.text(0.5, 0.5, "No speeds", ha="center", color=GREY, transform=axes.transAxes)
        axes.set_axis_off()
        return
    axes.scatter(samples.speed_mps, samples.reading, **DOTS)
    speed = np.linspace(0, samples.speed_mps.max(), 50)
    if laws.classes:
        for index, curve in enumerate(laws.classes.readings, 1):
            axes.plot(speed, np.interp(speed, laws.classes.speeds_mps, curve), label=f"Class {index}")
    else:
        ratio = 1 + laws.coefficients[NEW_CAR, 2] * speed
        axes.plot(speed, _standing(laws, samples).mean() * ratio, lw=2, label="The model, in steady rain")
        axes.plot(*_means(samples.speed_mps, samples.reading), "o", ms=4, label="Mean reading")
    axes.set(xlabel="Speed, m/s", ylabel="Reading", ylim=(0, 1.3 * np.quantile(samples.reading, 0.99)))
    axes.legend(loc="upper left", ncols=3)


def _errors(found: Calibration) -> Figure:
    figure, (*scatters, lags) = panels(3, height=3.2)
    samples, every = found.validated, len(found.validated) // MOST_DOTS + 1
    top = 1.05 * (np.quantile(samples.rain, 0.99) or samples.rain.max())
    for axes, what, left_out in zip(scatters, ("trips", "cars"), (found.by_trip, found.by_car), strict=True):
        axes.set_visible(bool(left_out.laws))
        axes.scatter(left_out.rain[::every], samples.rain[::every], **DOTS)
        axes.plot([0, top], [0, top], color=INK, lw=0.8)
        axes.set(title=f"Left-out {what}", xlabel="Predicted, mm/h", ylabel="Reference, mm/h")
        axes.set(xlim=(0, top), ylim=(0, top))
        errors = np.where(samples.reading > 0, (samples.rain - left_out.rain) / left_out.spread, np.nan)
        if left_out.laws:
            lags.plot(_correlations(errors, samples), ".-", label=f"Left-out {what}")
    lags.axhline(0, color=GREY, lw=0.8)
    lags.set(title="Autocorrelation of the errors", xlabel="Samples apart")
    lags.legend()
    return figure


def _correlations(errors: Floats, samples: Samples) -> list[float]:
    found = [1.0]
    for lag in range(1, MOST_LAGS + 1):
        pairs = (samples.trip[lag:] == samples.trip[:-lag]) & np.isfinite(errors[lag:] + errors[:-lag])
        before, after = errors[:-lag][pairs], errors[lag:][pairs]
        power = np.sqrt((before @ before) * (after @ after))
        found.append(before @ after / power if power else np.nan)
    return found

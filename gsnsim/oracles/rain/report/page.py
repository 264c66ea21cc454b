"""The report of a cross-validation of rain methods."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from gsnsim.oracles.rain.methods import RAIN_METHODS
from gsnsim.oracles.rain.report.pictures import date_axis
from gsnsim.oracles.rain.report.wording import HEADER, best_method, score_rows, shown
from gsnsim.oracles.rain.scores import RAINY_MM_H, CrossValidation
from gsnsim.report.page import Html, heading, page, paragraph, picture, table
from gsnsim.report.style import COLOURS, GREY, INK, panels, styled

MOST_GAUGES = 60
EVENT_STEPS = 45


def crossval_page(result: CrossValidation) -> str:
    """One HTML file that needs nothing else."""
    with styled():
        parts = [*_overview(result), *_splits(result), *_gauges(result)]
    about = [heading("Methods"), table((name, RAIN_METHODS[name].about) for name in result.scores.index)]
    return page(
        "gsnsim: rain cross-validation", [*parts, *about, heading("Input"), *map(paragraph, result.notes)]
    )


def _overview(result: CrossValidation) -> Iterator[Html]:
    yield paragraph("Each gauge was left out in turn, and all methods are scored on the same samples.")
    yield table(score_rows(result.scores), HEADER)
    if not result.splits.loc["wet", "samples"].any():
        yield paragraph("No gauge saw rain, so there is no correlation to show.")
        return
    yield picture(_bars(result.scores), "Blue: gauges alone. Green: merged. Grey: radar alone.")
    if result.estimates.sizes["time"] > 2:
        caption = "The heaviest rain at any gauge, and the estimates made without that gauge."
        yield picture(_event(result.estimates, best_method(result.scores)), caption)


def _bars(scores: pd.DataFrame) -> Figure:
    figure, axes = panels(3, height=0.8 + 0.22 * len(scores))
    methods = [RAIN_METHODS[name] for name in scores.index]
    merged = [method.radar or name == "auto" for name, method in zip(scores.index, methods, strict=True)]
    colours = [GREY if not m.gauges else COLOURS[2 * both] for m, both in zip(methods, merged, strict=True)]
    for ax, column, title in zip(axes, scores.columns, HEADER[1:], strict=False):
        ax.barh(scores.index, scores[column].fillna(0), color=colours)
        ax.set(title=title, ylim=(len(scores) - 0.5, -0.5))
        ax.tick_params(labelleft=ax is axes[0])
    return figure


def _event(data: xr.Dataset, best: str) -> Figure:
    step, gauge = np.unravel_index(np.nanargmax(data["observed"].values), data["observed"].shape)
    event = data.isel(gauge=gauge, time=slice(max(step - EVENT_STEPS, 0), step + EVENT_STEPS + 1))
    event = event.isel(time=np.isfinite(event["observed"].values))
    figure, (ax,) = panels()
    ax.fill_between(event["time"].values, event["observed"], step="mid", color=GREY, alpha=0.4, label="gauge")
    for name in dict.fromkeys(
        [best, *(name for name in ("ff-idw", "idw", "radar") if name in data["rain_method"])]
    ):
        ax.plot(event["time"].values, event["estimate"].sel(rain_method=name), label=name, linewidth=1.3)
    ax.set(title=str(event["gauge"].item())[:60], ylabel="Rain, mm/h", xlabel="UTC")
    ax.legend()
    date_axis(ax)
    return figure


def _splits(result: CrossValidation) -> Iterator[Html]:
    limit = result.estimates.attrs.get("speed_limit_mps")
    titles = {
        "wet": "Wet samples only",
        "rainy": f"Mean radar rain around the gauges over {RAINY_MM_H:g} mm/h",
        "slow": f"Field speed under {limit} m/s",
        "fast": f"Field speed of {limit} m/s or more",
    }
    for name in result.splits.index.unique("split"):
        yield heading(titles[name])
        scores = result.splits.loc[name]
        yield (
            table(score_rows(scores), HEADER)
            if scores["samples"].any()
            else paragraph("There are no such samples.")
        )
    if limit is None:
        yield heading("By field speed")
        yield paragraph("The field's speed is unknown or the same throughout, so there is nothing to split.")


def _gauges(result: CrossValidation) -> Iterator[Html]:
    yield heading("By gauge")
    best = best_method(result.scores)
    yield picture(_gauge_map(result, best), f"The error of {best} at each gauge that was scored.")
    labels = result.by_gauge.index.unique("gauge")[:MOST_GAUGES]
    more = f", for the first {MOST_GAUGES} gauges" if result.estimates.sizes["gauge"] > MOST_GAUGES else ""
    for column, title in (("correlation", "Correlation"), ("rmse_mm_h", "RMSE in mm/h")):
        yield paragraph(f"{title}{more}. by_gauge.csv has every score.")
        scores = result.by_gauge[column].unstack().loc[labels, result.scores.index]
        yield table(
            ([label, *map(shown, row)] for label, *row in scores.itertuples()), ["Gauge", *scores.columns]
        )


def _gauge_map(result: CrossValidation, method: str) -> Figure:
    data, errors = result.estimates, result.by_gauge["rmse_mm_h"].xs(method, level="method").to_numpy()
    x, y = (data["lon"], data["lat"]) if "lon" in data.coords else (data["x_m"], data["y_m"])
    figure, (ax,) = panels(width=7, height=4.5)
    dots = ax.scatter(
        x, y, np.clip(3000 / len(x), 8, 90), errors, cmap="YlOrRd", edgecolors=INK, linewidths=0.3
    )
    figure.colorbar(dots, ax=ax, label="RMSE, mm/h")
    if len(x) <= MOST_GAUGES / 2:
        for label, *place in zip(data["gauge"].values, x.values, y.values, strict=True):
            ax.annotate(label[:20], place, xytext=(6, 3), textcoords="offset points", fontsize=7)
    ax.set(xlabel=x.name, ylabel=y.name)
    ax.set_aspect(1 / math.cos(math.radians(float(y.mean()))) if x.name == "lon" else 1, "datalim")
    return figure

"""`gsnsim rain crossval` and `gsnsim rain map`."""

import json
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from gsnsim.base.csv_files import write_csv
from gsnsim.base.errors import InputError
from gsnsim.base.files import PathLike, atomic, check_outputs, check_vacant
from gsnsim.base.names import hint
from gsnsim.formats.rasters.write import write_grids
from gsnsim.formats.tables import TableOptions
from gsnsim.formats.tables.read import TableSource
from gsnsim.oracles.rain.inputs import RadarSource, RainInputs, Tables, table_options
from gsnsim.oracles.rain.maps import rain_grid, rain_table
from gsnsim.oracles.rain.scene import open_network
from gsnsim.oracles.rain.scores import CrossValidation, cross_validate
from gsnsim.terminal.progress import progress_bar

PICTURE_SUFFIXES = (".png", ".svg", ".pdf")


def rain_crossval(
    radar: RadarSource | None = None,
    *,
    gauges: Tables,
    methods: str | Sequence[str] | None = None,
    min_radar_mm_h: float | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    progress: bool = True,
    **options: Any,
) -> CrossValidation:
    """Score rain methods by leaving out each gauge in turn, also from everything that is fitted.

    `methods` are by default the usual ones that the input allows, or "all". `min_radar_mm_h` scores only the
    steps whose mean radar rain around the gauges exceeds it. `options` are those of `rain_map`.
    """
    inputs = _inputs(radar, gauges, options)
    names = inputs.methods(methods)
    if out is not None:
        check_vacant(out, overwrite=overwrite, folder=True)
    with progress_bar("Cross-validating", progress) as advance:
        result = cross_validate(open_network(inputs), names, min_radar_mm_h=min_radar_mm_h, progress=advance)
    if out is not None:
        _save(result, out)
    return result


def _save(result: CrossValidation, out: PathLike) -> None:
    from gsnsim.oracles.rain.report.page import crossval_page

    with atomic(out) as folder:
        folder.mkdir()
        (folder / "summary.json").write_text(
            json.dumps(result.summary, indent=2, allow_nan=False) + "\n", "utf-8"
        )
        for name in ("scores", "splits", "by_gauge"):
            write_csv(getattr(result, name).reset_index(), folder / f"{name}.csv")
        write_grids(result.estimates, folder / "estimates.nc")
        (folder / "report.html").write_text(crossval_page(result), "utf-8")


def rain_map(
    radar: RadarSource | None = None,
    *,
    gauges: Tables,
    method: str = "auto",
    points: TableSource | None = None,
    bounds: tuple[float, float, float, float] | None = None,
    pixel_m: float | None = None,
    variance: bool = True,
    out: PathLike | None = None,
    picture: PathLike | None = None,
    overwrite: bool = False,
    progress: bool = True,
    **options: Any,
) -> xr.Dataset | pd.DataFrame:
    """Rain in mm/h: a Dataset of `rain` over time, y and x, or with `points` a DataFrame with `rain_mm_h`.

    The grid is the radar's, unless `bounds` (west, south, east, north) or `pixel_m` is given. Kriging adds
    its variance. `attrs["notes"]` tells what was taken from the files.

    `options` are the command's other flags: `positions`, `variable`, `site`, `radar_units`, `gauge_units`,
    `velocity_mps`, `start`, `end`, `interval_s`, `window_s`, `live`, `variogram`, and those for tables,
    such as `time_zone`. An unknown one is refused.
    """
    inputs = _inputs(radar, gauges, options)
    method = inputs.method(method)
    if points is not None and (bounds is not None or pixel_m is not None):
        raise InputError("--bounds and --pixel-m describe a grid. Leave them out with --points.")
    _check_targets(out, picture, overwrite, grid=points is None)
    network = open_network(inputs)
    with progress_bar("Mapping", progress) as advance:
        if points is not None:
            table = rain_table(network, method, points, variance=variance, progress=advance)
            _save_table(table, out, picture)
            return table
        drawn = rain_grid(network, method, bounds, pixel_m, variance=variance, progress=advance)
    if out is not None:
        like = network.radar.series if network.radar and bounds is None and pixel_m is None else None
        write_grids(drawn.data, out, like=like, overwrite=True)
    if picture is not None:
        from gsnsim.oracles.rain.report.pictures import draw_map

        draw_map(drawn, picture)
    return drawn.data


def _check_targets(out: PathLike | None, picture: PathLike | None, overwrite: bool, *, grid: bool) -> None:
    if picture is not None and Path(picture).suffix.lower() not in PICTURE_SUFFIXES:
        raise InputError(f"{picture}: --picture should end in {', '.join(PICTURE_SUFFIXES)}.")
    if out is not None and Path(out).suffix.lower() in (*PICTURE_SUFFIXES, *[".csv"] * grid):
        raise InputError(
            f"{out}: --out takes NetCDF, or with --points also CSV. A picture goes to --picture."
        )
    check_outputs({"--out": out, "--picture": picture}, overwrite)


def _save_table(table: pd.DataFrame, out: PathLike | None, picture: PathLike | None) -> None:
    if out is not None and Path(out).suffix.lower() == ".nc":
        rows = xr.Dataset(
            {name: ("row", column.to_numpy()) for name, column in table.items()}, attrs=table.attrs
        )
        write_grids(rows, out, overwrite=True)
    elif out is not None:
        with atomic(out) as draft:
            write_csv(table, draft)
    if picture is not None:
        from gsnsim.oracles.rain.report.pictures import draw_points

        draw_points(table, picture)


def _inputs(radar: RadarSource | None, gauges: Tables, options: dict[str, Any]) -> RainInputs:
    ours = {field.name for field in fields(RainInputs)} - {"table"}
    for key in options.keys() - ours - TableOptions.model_fields.keys():
        raise InputError(f"Unknown option '{key}'. {hint(key, [*ours, *TableOptions.model_fields])}")
    table = table_options({key: value for key, value in options.items() if key not in ours})
    return RainInputs(
        gauges, radar, table=table, **{key: value for key, value in options.items() if key in ours}
    )

"""`gsnsim rain crossval` and `gsnsim rain map`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from gsnsim.terminal.options import Json, Out, Overwrite, numbers, option, with_table_flags
from gsnsim.terminal.printing import print_json, print_notes, print_rows

app = typer.Typer(
    help="Find the rain between gauges, with or without radar.", no_args_is_help=True, rich_markup_mode=None
)

ROWS_SHOWN = 10


Radar = Annotated[list[Path] | None, typer.Argument(help="Radar files, folders or patterns.")]
Gauges = Annotated[list[Path], option("FILE", "OpenSense NetCDF, a table or a DWD file. Repeatable.")]
Positions = Annotated[list[Path] | None, option("FILE", "The gauges' places, if they lack them. Repeatable.")]
Variable = Annotated[str | None, option("NAME", "The radar's variable.")]
Site = Annotated[str | None, option("LON,LAT", "The radar's site, for polar scans and for radar-dbc.")]
RadarUnits = Annotated[str | None, option("UNIT", "mm/h, mm (in each frame), mm/5min or dBZ.")]
GaugeUnits = Annotated[str | None, option("UNIT", "mm (in each interval), mm/h or such as mm/10min.")]
Velocity = Annotated[str | None, option("EAST,NORTH", "Where the rain goes; else the radar shows it.")]
Start = Annotated[str | None, option("TIME", "The first time to estimate.")]
End = Annotated[str | None, option("TIME", "The last time to estimate.")]
Interval = Annotated[float | None, option("SECONDS", "The time step; by default the quickest gauge's.")]
Window = Annotated[float, option("SECONDS", "How far before and after a time the samples count.")]
Live = Annotated[bool, typer.Option("--live", help="Use the past alone.")]
Variogram = Annotated[
    str | None, option("NUGGET,SILL,RANGE_M", "An exponential variogram; else it is fitted.")
]


def _parsed(site: str | None, velocity_mps: str | None, variogram: str | None) -> dict[str, Any]:
    return {
        "site": numbers(site, "--site", "LON,LAT"),
        "velocity_mps": numbers(velocity_mps, "--velocity-mps", "EAST,NORTH"),
        "variogram": numbers(variogram, "--variogram", "NUGGET,SILL,RANGE_M"),
    }


@app.command("crossval")
@with_table_flags
def crossval(
    gauges: Gauges,
    radar: Radar = None,
    methods: Annotated[
        str | None, option("A,B", "Names from `gsnsim list`, or all; else the usual ones.")
    ] = None,
    min_radar_mm_h: Annotated[
        float | None, option("RATE", "Score only steps with more mean radar rain.")
    ] = None,
    positions: Positions = None,
    variable: Variable = None,
    site: Site = None,
    radar_units: RadarUnits = None,
    gauge_units: GaugeUnits = None,
    velocity_mps: Velocity = None,
    start: Start = None,
    end: End = None,
    interval_s: Interval = None,
    window_s: Window = 1200.0,
    live: Live = False,
    variogram: Variogram = None,
    out: Out = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
    **table: Any,
) -> None:
    """Score rain methods by leaving out each gauge in turn."""
    from gsnsim.oracles.rain.api import rain_crossval
    from gsnsim.oracles.rain.report.wording import HEADER, score_rows

    result = rain_crossval(
        radar, gauges=gauges, methods=methods, min_radar_mm_h=min_radar_mm_h, positions=positions,
        variable=variable, radar_units=radar_units, gauge_units=gauge_units, start=start, end=end,
        interval_s=interval_s, window_s=window_s, live=live, out=out, overwrite=overwrite,
        **_parsed(site, velocity_mps, variogram), **table,
    )  # fmt: skip
    print_notes(result.notes, as_json)
    if as_json:
        print_json(result.summary)
        return
    print_rows([HEADER, *score_rows(result.scores)])
    print(f"Report: {out / 'report.html'}" if out else "Add --out DIR for the result files and the report.")


@app.command("map")
@with_table_flags
def map_(
    gauges: Gauges,
    radar: Radar = None,
    method: Annotated[str, option("NAME", "A rain method from `gsnsim list`.")] = "auto",
    out: Annotated[Path | None, option("FILE", "Write NetCDF here, or with --points also CSV.")] = None,
    picture: Annotated[Path | None, option("FILE", "Draw the result as PNG, SVG or PDF.")] = None,
    points: Annotated[
        Path | None, option("FILE", "Places, with or without times, in place of a grid.")
    ] = None,
    bounds: Annotated[str | None, option("W,S,E,N", "The grid's extent, in the gauges' coordinates.")] = None,
    pixel_m: Annotated[float | None, option("METRES", "A square grid in place of the radar's.")] = None,
    variance: Annotated[bool, typer.Option(help="Whether kriging adds its variance.")] = True,
    positions: Positions = None,
    variable: Variable = None,
    site: Site = None,
    radar_units: RadarUnits = None,
    gauge_units: GaugeUnits = None,
    velocity_mps: Velocity = None,
    start: Start = None,
    end: End = None,
    interval_s: Interval = None,
    window_s: Window = 1200.0,
    live: Live = False,
    variogram: Variogram = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
    **table: Any,
) -> None:
    """Estimate the rain on a grid or at given points."""
    from gsnsim.oracles.rain.api import rain_map
    from gsnsim.oracles.rain.report.wording import map_line, map_summary

    result = rain_map(
        radar, gauges=gauges, method=method, points=points, bounds=numbers(bounds, "--bounds", "W,S,E,N"),
        pixel_m=pixel_m, variance=variance, positions=positions, variable=variable, radar_units=radar_units,
        gauge_units=gauge_units, start=start, end=end, interval_s=interval_s, window_s=window_s, live=live,
        out=out, picture=picture, overwrite=overwrite, **_parsed(site, velocity_mps, variogram), **table,
    )  # fmt: skip
    summary = map_summary(result)
    print_notes(summary["notes"], as_json)
    if as_json:
        print_json(summary)
        return
    print(map_line(summary))
    if points is not None and out is None:
        print(result.head(ROWS_SHOWN).to_string(index=False))
    written = " and ".join(str(path) for path in (out, picture) if path)
    print(f"Wrote {written}." if written else "Add --out FILE to save it, or --picture FILE.png to draw it.")

"""`gsnsim flow`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from gsnsim.base.errors import InputError
from gsnsim.cli.options import Json, Overwrite
from gsnsim.cli.printing import print_json, print_rows

Frames = Annotated[list[Path], typer.Argument(help="Radar or other raster files, folders or patterns.")]
OutFile = Annotated[Path, typer.Option(metavar="FILE.nc", help="The NetCDF file to write.")]
Method = Annotated[str, typer.Option(metavar="NAME", help="A flow method; see `gsnsim list`.")]
Variable = Annotated[
    str | None, typer.Option(metavar="NAME", help="The variable, if the files hold several.")
]
Site = Annotated[
    str | None, typer.Option(metavar="LON,LAT", help="The radar's site, if the files do not say.")
]
RadarUnits = Annotated[
    str | None, typer.Option(metavar="UNIT", help="mm/h, mm, mm/5min or dBZ, if the files do not say.")
]
End = Annotated[str | None, typer.Option(metavar="TIME", help="The time of the last frame to use, in UTC.")]
Weighted = Annotated[
    bool, typer.Option("--precision-weighted", help="Fit a Bayesian flow again, weighted by its precision.")
]


def command(
    frames: Frames,
    out: OutFile,
    method: Method = "auto",
    variable: Variable = None,
    site: Site = None,
    radar_units: RadarUnits = None,
    pixel_m: Annotated[float | None, typer.Option(help="A pixel's size, if the files do not say.")] = None,
    start: Annotated[
        str | None, typer.Option(metavar="TIME", help="The time of the first frame to use.")
    ] = None,
    end: End = None,
    conserve_mass: Annotated[
        bool, typer.Option("--conserve-mass", help="Conserve mass in place of brightness.")
    ] = False,
    precision_weighted: Weighted = False,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Find the motion in a sequence of images, in m/s for each pair, and draw it."""
    from gsnsim.api.flow import flow, picture_beside
    from gsnsim.experiments.flow import motion_summary
    from gsnsim.report.wording import number, velocity

    result = flow(
        frames,
        method=method,
        variable=variable,
        site=lon_lat(site),
        radar_units=radar_units,
        pixel_m=pixel_m,
        start=start,
        end=end,
        conserve_mass=conserve_mass,
        precision_weighted=precision_weighted,
        out=out,
        overwrite=overwrite,
    )
    summary = motion_summary(result)
    rows = [
        ("Pairs of frames", f"{summary['pairs']:,}"),
        ("Median motion", velocity(summary["velocity_mps"])),
        ("Pixels with a motion", number(100 * summary["coverage"], "%")),
        ("Written", f"{out} and {picture_beside(out)}"),
    ]
    print_result(summary, f"Flow by {method}", rows, as_json)


def lon_lat(site: str | None) -> tuple[float, float] | None:
    if site is None:
        return None
    try:
        lon, lat = map(float, site.split(","))
    except ValueError:
        raise InputError(
            f"--site should be LON,LAT in degrees, such as 8.005,47.874, not '{site}'."
        ) from None
    return lon, lat


def print_result(summary: dict[str, Any], headline: str, rows: list[tuple[str, str]], as_json: bool) -> None:
    """With --json, the notes go to standard error as well."""
    for note in summary["notes"]:
        print(note, file=sys.stderr if as_json else sys.stdout)
    if as_json:
        print_json(summary)
    else:
        print(headline)
        print_rows(rows)

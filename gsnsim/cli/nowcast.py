"""`gsnsim nowcast`."""

from typing import Annotated

import typer

from gsnsim.cli.flow import (
    End,
    Frames,
    Method,
    RadarUnits,
    Site,
    Variable,
    Weighted,
)
from gsnsim.cli.options import Json, OutFile, Overwrite, numbers
from gsnsim.cli.printing import print_result


def command(
    frames: Frames,
    steps: Annotated[int, typer.Option(metavar="N", help="How many further frames to make.")],
    out: OutFile,
    method: Method = "auto",
    variable: Variable = None,
    site: Site = None,
    radar_units: RadarUnits = None,
    end: End = None,
    conserve_mass: Annotated[
        bool, typer.Option("--conserve-mass", help="Let the values thin out where the flow spreads.")
    ] = False,
    precision_weighted: Weighted = False,
    fade: Annotated[
        bool | None, typer.Option(help="Let short-lived detail go. By default only `auto` does.")
    ] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Carry a sequence of images on into the future, along its own motion."""
    from gsnsim.api.nowcast import nowcast
    from gsnsim.experiments.nowcast import nowcast_summary
    from gsnsim.report.wording import number

    result = nowcast(
        frames,
        steps=steps,
        method=method,
        variable=variable,
        site=numbers(site, "--site", "LON,LAT"),
        radar_units=radar_units,
        end=end,
        conserve_mass=conserve_mass,
        precision_weighted=precision_weighted,
        fade=fade,
        out=out,
        overwrite=overwrite,
    )
    summary = nowcast_summary(result)
    rows = [
        ("From", f"{summary['reference_time']} UTC"),
        ("Steps", f"{steps:,} of {summary['interval_s']:g} s"),
        ("Pixels known at the end", number(100 * summary["coverage"], "%")),
        ("Written", str(out)),
    ]
    print_result(summary, f"Nowcast of {summary['variable']} by {method}", rows, as_json)

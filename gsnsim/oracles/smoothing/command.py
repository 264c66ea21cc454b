"""`gsnsim smooth`."""

import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from gsnsim.terminal.options import Json, Overwrite, with_table_flags
from gsnsim.terminal.printing import print_json, print_rows


@with_table_flags
def command(
    files: Annotated[
        list[Path], typer.Argument(help="NetCDF, other rasters, a table of points or a run's folder.")
    ],
    out: Annotated[Path, typer.Option(metavar="FILE.nc", help="Write NAME and NAME_sd here.")],
    variable: Annotated[str | None, typer.Option(metavar="NAME", help="The variable or column.")] = None,
    mask: Annotated[
        str | None, typer.Option(help="A variable or a file that is 0 on cells to leave out.")
    ] = None,
    invert_mask: Annotated[bool, typer.Option("--invert-mask", help="Keep where the mask is 0.")] = False,
    weights: Annotated[str | None, typer.Option(help="A variable or a file; more means better.")] = None,
    smoothness: Annotated[
        float | None, typer.Option(help="The penalty's weight; by default from GCV.")
    ] = None,
    order: Annotated[int | None, typer.Option(help="1, 2 or 3; chosen by default.")] = None,
    tension: Annotated[float | None, typer.Option(help="From 0 to 1; chosen by default.")] = None,
    time_scale: Annotated[
        float | None, typer.Option(help="The frames for which detail lasts; 0 smooths each alone.")
    ] = None,
    time_axis: Annotated[str | None, typer.Option(help="The axis to take as time.")] = None,
    cyclic: Annotated[list[str] | None, typer.Option(help="An axis that wraps around. Repeatable.")] = None,
    pixel_m: Annotated[float | None, typer.Option(help="The size of a cell, for points.")] = None,
    interval_s: Annotated[float | None, typer.Option(help="The time between frames, for points.")] = None,
    sd: Annotated[bool, typer.Option(help="Whether to give standard deviations.")] = True,
    solver: Annotated[str, typer.Option(help="auto, direct, multigrid or spectral.")] = "auto",
    trace: Annotated[str, typer.Option(help="For GCV: auto, hutchinson or probing.")] = "auto",
    overwrite: Overwrite = False,
    as_json: Json = False,
    **table: Any,
) -> None:
    """Fill the gaps of a grid, or build a field from scattered samples."""
    from gsnsim.oracles.smoothing.api import smooth
    from gsnsim.oracles.smoothing.result import ConvergenceWarning

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        result = smooth(
            files,
            variable=variable,
            mask=mask,
            invert_mask=invert_mask,
            weights=weights,
            smoothness=smoothness,
            order=order,
            tension=tension,
            time_scale=time_scale,
            time_axis=time_axis,
            cyclic=cyclic or (),
            pixel_m=pixel_m,
            interval_s=interval_s,
            sd=sd,
            solver=solver,
            trace=trace,
            out=out,
            overwrite=overwrite,
            **table,
        )
    summary = dict(result.attrs)
    notes = summary.pop("notes").splitlines()
    for number, note in enumerate(notes, 1):
        warning = number == len(notes) and not summary["converged"]
        print(note, file=sys.stderr if as_json or warning else sys.stdout)
    summary["converged"] = bool(summary["converged"])
    if as_json:
        print_json(summary | {"variables": list(result.data_vars), "notes": notes})
        return
    print_rows((key, _shown(value)) for key, value in summary.items() if key != "format_version")
    print(f"Wrote {' and '.join(map(str, result.data_vars))} to {out}.")


def _shown(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.3g}" if isinstance(value, float) else f"{value:,}" if isinstance(value, int) else value

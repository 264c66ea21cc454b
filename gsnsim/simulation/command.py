"""`gsnsim run`, `show`, `list` and `schema`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from gsnsim.base.errors import InputError
from gsnsim.terminal.options import Json, Out, Overwrite, Set
from gsnsim.terminal.printing import print_json, print_result, print_rows, quiet

Figures = Annotated[
    bool, typer.Option("--figures", help="With --out, also write the figures as SVG and PDF.")
]


def run_command(
    scenario: Annotated[str, typer.Argument(help="A TOML file, or the name of a bundled scenario.")],
    settings: Set = None,
    out: Out = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
    figures: Figures = False,
    gif: Annotated[bool, typer.Option("--gif", help="With --out, also write replay.gif.")] = False,
    geojson: Annotated[
        bool, typer.Option("--geojson", help="With --out, also write network.geojson.")
    ] = False,
    trace: Annotated[bool, typer.Option("--trace", help="With --out, also write trace.csv.")] = False,
) -> None:
    """Run a scenario."""
    from gsnsim.simulation.api import run
    from gsnsim.simulation.scenario.files import parse_settings

    extras = extra_files(out, figures=figures, gif=gif, geojson=geojson, trace=trace)
    overrides = extras | parse_settings(settings or [])
    with quiet(as_json):
        result = run(scenario, overrides, out=out, overwrite=overwrite)
    print_summary(result.summary, out, as_json)


def extra_files(out: Path | None, **flags: bool) -> dict[str, Any]:
    """The scenario keys for those flags that are set."""
    extras = [name for name, wanted in flags.items() if wanted]
    if extras and not out:
        raise InputError(f"--{extras[0]} writes a file, so it needs --out DIR.")
    return {f"output.{name}": True for name in extras}


def show_command(
    protocol: Annotated[str, typer.Argument(help="A listed name, or my_file.py:MyProtocol.")],
) -> None:
    """Print a protocol's listing, in the textbook's form."""
    from gsnsim.simulation.api import show

    print(show(protocol))


def list_command(as_json: Json = False) -> None:
    """List the protocols, bundled scenarios and methods."""
    from gsnsim.simulation.api import list_names

    if as_json:
        print_json(list_names())
        return
    for family, names in list_names().items():
        print(family.capitalize())
        print_rows(names.items())


def schema_command() -> None:
    """Print the keys of scenarios and studies as a JSON Schema, for an editor."""
    from gsnsim.simulation.api import scenario_schema

    print_json(scenario_schema())


def print_summary(summary: dict[str, Any], out: Path | None, as_json: bool) -> None:
    """A run's summary."""
    from gsnsim.simulation.report.wording import headline, motion_tables, summary_rows

    print_result(summary, headline(summary), summary_rows(summary), as_json)
    if not as_json:
        for title, rows in motion_tables(summary).items():
            print(title)
            print_rows(rows)
        print(
            f"Report: {out / 'report.html'}" if out else "Add --out DIR for the result files and the report."
        )

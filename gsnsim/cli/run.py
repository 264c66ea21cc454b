"""`gsnsim run`."""

from typing import Annotated

import typer

from gsnsim.base.errors import InputError
from gsnsim.cli.options import Json, Out, Overwrite, Set
from gsnsim.cli.printing import print_summary, quiet


def command(
    scenario: Annotated[str, typer.Argument(help="A TOML file, or the name of a bundled scenario.")],
    settings: Set = None,
    out: Out = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
    gif: Annotated[bool, typer.Option("--gif", help="With --out, also write replay.gif.")] = False,
    geojson: Annotated[
        bool, typer.Option("--geojson", help="With --out, also write network.geojson.")
    ] = False,
    trace: Annotated[bool, typer.Option("--trace", help="With --out, also write trace.csv.")] = False,
) -> None:
    """Run a scenario."""
    from gsnsim.api.run import run
    from gsnsim.experiments.scenario_files import parse_settings

    extras = [name for name, wanted in {"gif": gif, "geojson": geojson, "trace": trace}.items() if wanted]
    if extras and not out:
        raise InputError(f"--{extras[0]} writes a file, so it needs --out DIR.")
    overrides = {f"output.{name}": True for name in extras} | parse_settings(settings or [])
    with quiet(as_json):
        result = run(scenario, overrides, out=out, overwrite=overwrite)
    print_summary(result.summary, out, as_json)

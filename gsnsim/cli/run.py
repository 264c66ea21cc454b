"""`gsnsim run`."""

from typing import Annotated

import typer

from gsnsim.cli.options import Json, Out, Overwrite, Set
from gsnsim.cli.printing import print_summary, quiet


def command(
    scenario: Annotated[str, typer.Argument(help="A TOML file, or the name of a bundled scenario.")],
    settings: Set = None,
    out: Out = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Run a scenario."""
    from gsnsim.api.run import run
    from gsnsim.experiments.scenario_files import parse_settings

    with quiet(as_json):
        result = run(scenario, parse_settings(settings or []), out=out, overwrite=overwrite)
    print_summary(result.summary, out, as_json)

"""The `gsnsim` command. A command's module imports the API inside its function, so that help is quick."""

import signal
import sys
from typing import Annotated, NoReturn

import typer

from gsnsim import __version__
from gsnsim.base.errors import InputError
from gsnsim.cli import (
    complexity,
    dust,
    estimate,
    flow,
    listing,
    nowcast,
    rain,
    run,
    show,
    smooth,
    study,
    wipers,
)

app = typer.Typer(
    help="Simulate geosensor networks that estimate how a field such as rain moves.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
app.command("run")(run.command)
app.command("study")(study.command)
app.command("list")(listing.command)
app.command("show")(show.command)
app.command("estimate")(estimate.command)
app.command("complexity")(complexity.command)
app.command("flow")(flow.command)
app.command("nowcast")(nowcast.command)
app.command("smooth")(smooth.command)
app.add_typer(rain.app, name="rain")
app.add_typer(wipers.app, name="wipers")
app.add_typer(dust.app, name="dust")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"gsnsim {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


def _fail(message: object) -> NoReturn:
    print(f"Error: {message}", file=sys.stderr)
    sys.exit(2)


def main() -> None:
    """A user's mistake exits with 2 and its message. A request to stop unwinds, which removes drafts."""
    signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
    for stream in (sys.stdout, sys.stderr):
        getattr(stream, "reconfigure", dict)(errors="replace")
    try:
        app(prog_name="gsnsim")
    except InputError as error:
        _fail(error)
    except MemoryError:
        _fail("This needs more memory than the machine has. Make the job smaller.")

"""`gsnsim complexity`."""

from typing import Annotated, TypeVar

import typer

from gsnsim.base.errors import InputError
from gsnsim.terminal.options import Json, Out, Overwrite, Set
from gsnsim.terminal.printing import print_json, print_rows, quiet

N = TypeVar("N", int, float)


def command(
    protocol: Annotated[str, typer.Argument(help="A listed name, or my_file.py:MyProtocol.")],
    nodes: Annotated[
        str | None, typer.Option(metavar="N,N,...", help="The network sizes; by default 32 to 512.")
    ] = None,
    degrees: Annotated[
        str | None, typer.Option(metavar="D,D,...", help="The mean degrees; by default 5 to 20.")
    ] = None,
    settings: Set = None,
    out: Out = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Measure how a protocol's costs grow, beside what it declares."""
    from gsnsim.costs.api import complexity
    from gsnsim.costs.report.wording import conclusion, headline, tables
    from gsnsim.simulation.scenario.files import parse_settings

    sizes, means = _numbers("--nodes", nodes, int), _numbers("--degrees", degrees, float)
    with quiet(as_json):
        overrides = parse_settings(settings or [])
        summary = complexity(
            protocol, overrides, nodes=sizes, degrees=means, out=out, overwrite=overwrite
        ).summary
    if as_json:
        print_json(summary)
        return
    print(headline(summary), end="\n\n")
    for rows in tables(summary):
        print_rows(rows)
        print()
    print(conclusion(summary), *summary["notes"], sep="\n")
    print(f"Report: {out / 'report.html'}" if out else "Add --out DIR for the table and the report.")


def _numbers(flag: str, text: str | None, kind: type[N]) -> list[N] | None:
    try:
        return None if text is None else [kind(part) for part in text.split(",")]
    except ValueError:
        raise InputError(
            f"{flag} {text}: write numbers with commas between them, such as 10,20,40."
        ) from None

"""`gsnsim show`."""

from typing import Annotated

import typer


def command(
    protocol: Annotated[str, typer.Argument(help="A listed name, or my_file.py:MyProtocol.")],
) -> None:
    """Print a protocol's listing, in the textbook's form."""
    from gsnsim.api.show import show

    print(show(protocol))

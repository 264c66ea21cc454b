"""`gsnsim list`."""

from gsnsim.cli.options import Json
from gsnsim.cli.printing import print_json, print_rows


def command(as_json: Json = False) -> None:
    """List the protocols, bundled scenarios and methods."""
    from gsnsim.api.listing import list_names

    if as_json:
        print_json(list_names())
        return
    for family, names in list_names().items():
        print(family.capitalize())
        print_rows(names.items())

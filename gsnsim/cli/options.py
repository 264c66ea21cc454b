"""The flags that several commands share."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Write the result files and the report here.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace what is already at --out.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Set = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="TABLE.KEY=VALUE", help="Change a key, as in radio.range_m=800. Repeatable."
    ),
]

TABLE_FLAGS = {
    "time_column": "The column of times.",
    "sensor_column": "The column that names the sensor.",
    "value_column": "The column or NetCDF variable of readings.",
    "x_column": "The column of metres east.",
    "y_column": "The column of metres north.",
    "lon_column": "The column of longitudes.",
    "lat_column": "The column of latitudes.",
    "date_order": "day-first or month-first.",
    "time_zone": "The zone of times that name none; UTC by default.",
    "time_unit": "Of times that are plain numbers: ms, s, min, h or spreadsheet-days.",
    "decimal_mark": "point or comma.",
    "encoding": "The code page of text that is not Unicode.",
    "sheet": "The sheet of a workbook.",
    "duplicates": "Where rows disagree: stop, first, last or mean.",
    "missing": "A further mark of a missing value. Repeatable.",
}


def with_table_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Add the flags for what a table does not say. Those that were given reach `command` as `**table`."""

    @wraps(command)
    def flagged(**arguments: Any) -> None:
        command(**{key: value for key, value in arguments.items() if key not in TABLE_FLAGS or value})

    parameters = [p for p in inspect.signature(command).parameters.values() if p.kind is not p.VAR_KEYWORD]
    for name, text in TABLE_FLAGS.items():
        kind = list[str] | None if name == "missing" else str | None
        annotation = Annotated[kind, typer.Option(help=text)]  # type: ignore[valid-type]
        parameters.append(
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
        )
    vars(flagged)["__signature__"] = inspect.Signature(parameters)
    flagged.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return flagged

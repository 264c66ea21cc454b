"""Checking a table of keys, with errors in the user's words."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from gsnsim.base.errors import InputError
from gsnsim.base.names import hint

M = TypeVar("M", bound=BaseModel)


def checked(model: type[M], table: Any, name: str, folder: Path) -> M:
    """`table` as a `model`. `name` is its key, empty at the top, and paths are relative to `folder`."""
    if not isinstance(table, Mapping):
        raise InputError(f"{name} should be a table, as in [{name}], not {_short(table)}.")
    try:
        return model.model_validate(_plain(table), context={"folder": folder})
    except ValidationError as error:
        faults: dict[str, list[Any]] = {}
        for fault in error.errors():
            faults.setdefault(str(fault["loc"][0]) if fault["loc"] else "", []).append(fault)
        raise InputError("\n".join(_explain(model, name, *item) for item in faults.items())) from None


def _plain(value: Any) -> Any:
    """NumPy's numbers and arrays as Python's own, as a script that builds a scenario would mean them."""
    if isinstance(value, Mapping) and not hasattr(value, "coords"):  # an xarray Dataset stays whole
        return {key: _plain(entry) for key, entry in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(_plain, value))
    numeric = type(value).__module__ == "numpy" and value.dtype.kind in "biufU"
    return value.tolist() if numeric else value


def _explain(model: type[BaseModel], table: str, key: str, faults: list[Any]) -> str:
    path, fault = ".".join(filter(None, (table, key))), faults[0]
    if fault["type"] == "extra_forbidden":
        return f"Unknown key '{path}'. {hint(key, model.model_fields)}"
    if fault["type"] == "missing" and len(fault["loc"]) == 1:
        return f"{path} is missing. {model.model_fields[key].description or ''}".strip()
    wanted = dict.fromkeys(map(_wanted, faults))
    if not key:
        return f"{path}: {', '.join(wanted)}."
    return f"{path} = {_short(fault['input'])}: {', or '.join(wanted)}.".replace("..", ".")


def _wanted(fault: Any) -> str:
    if fault["type"] == "less_than_equal":
        return f"over the limit of {fault['ctx']['le']:,.15g}"
    return str(fault["msg"]).removeprefix("Value error, ").removeprefix("Input ")


def _short(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."

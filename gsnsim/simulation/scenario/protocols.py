"""Finding a protocol by its listed name, or in someone's file."""

from collections.abc import Collection, Mapping
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from inspect import iscoroutinefunction, isgeneratorfunction
from pathlib import Path
from typing import Any, NamedTuple

from gsnsim.base import user_code
from gsnsim.base.errors import InputError
from gsnsim.base.keys import checked
from gsnsim.base.names import lookup
from gsnsim.base.settings import Settings
from gsnsim.engine.parameters import parameter_model
from gsnsim.engine.protocol import Protocol
from gsnsim.engine.restrictions import Restriction
from gsnsim.engine.rounds import RoundProtocol

DEFAULT_PROTOCOL = "gradient-kalman"


@cache
def listed() -> dict[str, EntryPoint]:
    """The protocols that installed packages offer in the entry-point group `gsnsim.protocols`."""
    return {
        point.name: point for point in sorted(entry_points(group="gsnsim.protocols"), key=lambda p: p.name)
    }


def find_protocol(kind: Any, folder: Path) -> tuple[str, type[Protocol]]:
    """The class for a listed name, a "my_file.py:MyProtocol" or a class, and the name to store it under."""
    kind = user_code.in_memory(kind)
    if isinstance(kind, str) and user_code.is_reference(kind):
        name = str(folder / Path(kind).expanduser())
        found = user_code.load(name)
    elif isinstance(kind, str):
        name, found = kind, lookup(listed(), kind, "protocol").load()
    else:
        name, found = user_code.reference_to(kind), kind
        name = next((point.name for point in listed().values() if _offers(point, kind)), name)
    if not (isinstance(found, type) and issubclass(found, Protocol)):
        raise InputError(f"protocol.kind: {name} is not a subclass of gsnsim.Protocol.")
    _check_declarations(found)
    return name, found


def _offers(point: EntryPoint, kind: Any) -> bool:
    """Only a package that the class comes from is loaded, so another's fault cannot get in the way."""
    inside = f"{getattr(kind, '__module__', '')}.".startswith(f"{point.module}.")
    return inside and point.attr == getattr(kind, "__name__", "") and point.load() is kind


def _check_declarations(protocol: type[Protocol]) -> None:
    """Refuse slips that would else be a traceback, or an action that silently never runs."""
    name, below = protocol.__name__, protocol.runs_on
    for key, kind, example in (
        ("restrictions", Restriction, "Restriction.SINK"),
        ("publishes", str, '"mean"'),
    ):
        entries = getattr(protocol, key)
        if isinstance(entries, str) or not isinstance(entries, Collection):
            raise InputError(f"{name}.{key} should be a tuple. Mind the comma, as in ({example},).")
        for entry in entries:
            if not isinstance(entry, kind):
                raise InputError(f"{name}.{key} holds {entry!r}, but should hold entries like {example}.")
    if below is not None and not (isinstance(below, type) and issubclass(below, Protocol)):
        raise InputError(f"{name}.runs_on should be a protocol's class, not {below!r}.")
    for action in (action for row in protocol._table.values() for action in row.values()):
        if isgeneratorfunction(action) or iscoroutinefunction(action):
            raise InputError(
                f"{name}.{action.__name__} uses yield or async, but actions are atomic. Wait with set_timer."
            )


class Layer(NamedTuple):
    """One protocol of those that a node runs, as a scenario chose it."""

    name: str
    protocol: type[Protocol]
    parameters: Settings


def check_layers(
    table: Any, folder: Path, key: str = "protocol", default: Any = DEFAULT_PROTOCOL
) -> list[Layer]:
    """The `[protocol]` table with those nested in it as `below`, from the top down."""
    if not isinstance(table, Mapping):
        if key == "protocol":
            raise InputError(
                f'protocol should be a table, as in [protocol] with kind = "{DEFAULT_PROTOCOL}".'
            )
        table = {"kind": table}
    name, protocol = find_protocol(table.get("kind", default), folder)
    own = {k: v for k, v in table.items() if k != "kind" and not (k == "below" and protocol.runs_on)}
    model = parameter_model(protocol)
    for plain in own.keys() - model.model_fields.keys():
        if isinstance(value := getattr(protocol, str(plain), None), int | float | str):
            raise InputError(
                f"{key}.{plain} is no parameter of {protocol.__name__}. "
                f"To make it one, annotate it: {plain}: {type(value).__name__} = {value!r}."
            )
    if not protocol.runs_on:
        return [Layer(name, protocol, checked(model, own, key, folder))]
    lower = table.get("below", {})
    below = check_layers(lower, folder, f"{key}.below", protocol.runs_on)
    theirs = {k for layer in below for k in parameter_model(layer.protocol).model_fields}
    if handed := {k: own.pop(k) for k in list(own) if k in theirs and k not in model.model_fields}:
        lower = lower if isinstance(lower, Mapping) else {"kind": lower}
        below = check_layers({**lower, **handed}, folder, f"{key}.below", protocol.runs_on)
    top = Layer(name, protocol, checked(model, own, key, folder))
    offered = {column for layer in below for column in layer.protocol.publishes}
    if lacking := [column for column in protocol.runs_on.publishes if column not in offered]:
        raise InputError(
            f"{key}.below: {name} needs {', '.join(lacking)}, which {below[0].name} does not publish."
        )
    if sum(issubclass(layer.protocol, RoundProtocol) for layer in (top, *below)) > 1:
        raise InputError(f"{key}.below: only one of a node's protocols can be a RoundProtocol.")
    return [top, *below]

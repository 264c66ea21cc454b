"""A protocol's parameters: finding them, checking a scenario's values, and building them in."""

import inspect
from typing import Any, ClassVar, get_origin, get_type_hints

from pydantic import ConfigDict, create_model

from gsnsim.base.errors import ProtocolError
from gsnsim.base.settings import Settings
from gsnsim.engine.added import Added, hidden_setters
from gsnsim.engine.protocol import Protocol
from gsnsim.engine.restrictions import Network
from gsnsim.engine.states import State

_ADDED = {name for name, member in vars(Protocol).items() if isinstance(member, Added)}
RESERVED = frozenset({*dir(Protocol), *Protocol.__annotations__, "kind"} - _ADDED)


class _Parameters(Settings):
    model_config = ConfigDict(arbitrary_types_allowed=True, protected_namespaces=())


def parameter_model(protocol: type[Protocol]) -> type[Settings]:
    """The `[protocol]` table of this protocol: its annotated class attributes that have a default."""
    if "_parameter_model" not in vars(protocol):
        type.__setattr__(protocol, "_parameter_model", _model_of(protocol))
    return vars(protocol)["_parameter_model"]  # type: ignore[no-any-return]


def _model_of(protocol: type[Protocol]) -> type[Settings]:
    found: dict[str, Any] = {}
    for base in reversed(protocol.__mro__[: protocol.__mro__.index(Protocol)]):
        for name, annotation in inspect.get_annotations(base).items():
            if (
                name.startswith("_")
                or not hasattr(protocol, name)
                or isinstance(getattr(protocol, name), State)
            ):
                continue
            hint = _evaluated(annotation, base)
            if get_origin(hint) is ClassVar or name in ("restrictions", "publishes", "complexity", "runs_on"):
                continue
            if name in RESERVED:
                raise ProtocolError(
                    f"{protocol.__name__}: '{name}' is taken by Protocol; rename the parameter."
                )
            found[name] = (hint, getattr(protocol, name))
    return create_model(protocol.__name__, __base__=_Parameters, **found)


def _evaluated(annotation: Any, owner: type) -> Any:
    holder = type("Holder", (), {"__annotations__": {"name": annotation}, "__module__": owner.__module__})
    try:
        return get_type_hints(holder, include_extras=True)["name"]
    except NameError:
        return Any


def configured(
    protocol: type[Protocol], parameters: dict[str, Any], network: Network, below: type[Protocol] | None
) -> type[Protocol]:
    """A subclass that has the parameters and the network as class attributes, shared by all its nodes."""
    initial = [state for state in protocol._table if state.initial]
    if len(initial) != 1:
        raise ProtocolError(
            f"{protocol.__name__} needs exactly one State(initial=True); it has {len(initial)}."
        )
    namespace = {**parameters, "network": network, "runs_on": below, "__module__": protocol.__module__}
    return type(protocol.__name__, (protocol,), hidden_setters(protocol) | namespace)


def layers(protocol: type[Protocol]) -> list[type[Protocol]]:
    """The protocol and all that it runs on, from the bottom up."""
    return [*(layers(protocol.runs_on) if protocol.runs_on else ()), protocol]

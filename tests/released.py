"""gsnsim's public interface as plain data. `python tests/released.py` prints it, to pin a release."""

import inspect
import json
from importlib.metadata import entry_points

import typer.main

import gsnsim
from gsnsim.cli import app
from gsnsim.engine.parameters import parameter_model
from gsnsim.simulation.scenario.deployments import DEPLOYMENTS
from gsnsim.simulation.scenario.fields import FIELDS
from gsnsim.simulation.scenario.schema import TABLES, RunSettings


def parameters(function):
    """Each parameter's place, or "keyword", and whether it must be given."""
    try:
        found = inspect.signature(function).parameters.values()
    except ValueError:  # a subclass of a built-in type
        return {}
    return {
        str(p).partition(":")[0].partition("=")[0]: [
            place if p.kind is p.POSITIONAL_OR_KEYWORD else "keyword",
            "required"
            if p.default is p.empty and p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)
            else "optional",
        ]
        for place, p in enumerate(found)
    }


def _callables():
    for name in gsnsim.__all__:
        thing = getattr(gsnsim, name)
        yield name, parameters(thing) if callable(thing) else {}
        own = [base for base in getattr(thing, "__mro__", ()) if base.__module__.startswith("gsnsim")]
        for member in sorted({m for base in own for m in (*vars(base), *inspect.get_annotations(base))}):
            if not member.startswith("_"):
                value = getattr(thing, member, None)
                yield f"{name}.{member}", parameters(value) if callable(value) else {}


def _commands(command, name):
    yield name, sorted(flag for p in command.params for flag in (*p.opts, *p.secondary_opts))
    for word, inner in getattr(command, "commands", {}).items():
        yield from _commands(inner, f"{name} {word}")


def _keys():
    models = {"": RunSettings, **TABLES}
    models |= {f"deployment {kind}": model for kind, model in DEPLOYMENTS.items()}
    models |= {f"field {kind}": model for kind, model in FIELDS.items()}
    models |= {
        f"protocol {p.name}": parameter_model(p.load()) for p in entry_points(group="gsnsim.protocols")
    }
    return {name: sorted(model.model_fields) for name, model in models.items()}


def interface():
    return {
        "callables": dict(_callables()),
        "commands": dict(_commands(typer.main.get_command(app), "gsnsim")),
        "listed": {family: sorted(names) for family, names in gsnsim.list_names().items()},
        "keys": _keys(),
    }


if __name__ == "__main__":
    parts = (
        f'"{part}": {{\n' + ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in rows.items()) + "\n}"
        for part, rows in interface().items()
    )
    print("{" + ",\n".join(parts) + "}")

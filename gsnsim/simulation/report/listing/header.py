"""The head of a listing: what a protocol assumes, stores, sends and costs."""

import ast
import inspect
import json
import textwrap
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import fields
from numbers import Number
from pathlib import Path
from typing import Any

import numpy as np

from gsnsim.engine.messages import Message
from gsnsim.engine.parameters import RESERVED, layers, parameter_model
from gsnsim.engine.protocol import Protocol
from gsnsim.engine.records import Layout
from gsnsim.engine.states import State
from gsnsim.simulation.report.listing.program import EXAMPLE_NETWORK, Program, is_lambda
from gsnsim.simulation.report.listing.source import WIDTH, Declaration, Source

MARGIN = 17
NO_BREAK = "\u00a0"


def header_lines(program: Program) -> Iterator[str]:
    """Each label that has entries, with those beside it."""
    protocol = program.protocol
    stack = layers(protocol)[::-1]
    rules = dict.fromkeys(rule for layer in stack for rule in layer.restrictions)
    header: dict[str, Iterable[str]] = {
        "Restrictions": [f"{rule.name}: {rule.value}" for rule in rules] or ["none"],
        "Runs on": [protocol.runs_on.__name__] if protocol.runs_on else [],
        "States": [", ".join(state.name for state in protocol._table)],
        "Transitions": [_transitions(program)],
        "Initialisation": [f"all nodes in state {state}" for state in protocol._table if state.initial],
        "Data": [*_planned_data(program), *_data(program)],
        "Messages": _messages(program),
        "Parameters": [line for layer in stack for line in _parameters(layer)] or ["none"],
        "Constants": _constants(program),
        "Publishes": [", ".join(protocol.publishes)],
        "Cost": _cost(protocol),
    }
    for label, entries in header.items():
        for index, entry in enumerate(filter(None, entries)):
            start = (f"{label}:" if index == 0 else "").ljust(MARGIN)
            lines = textwrap.wrap(entry, WIDTH, initial_indent=start, subsequent_indent=" " * (MARGIN + 4))
            yield from (line.replace(NO_BREAK, " ") for line in lines)


def _cost(protocol: type[Protocol]) -> Iterator[str]:
    yield from (f"{measure}: {formula}" for measure, formula in protocol.complexity.items())
    if protocol.complexity:
        yield "(n nodes of degree d; for each step, unless it says once)"


def _transitions(program: Program) -> str:
    pairs = {
        f"{state}{NO_BREAK}→{NO_BREAK}{target.attr}": None
        for state, actions in program.table.items()
        for function in program.reached(*actions.values())
        for call in program.source(function).nodes
        if isinstance(call, ast.Call) and ast.unparse(call.func) == "self.become"
        for target in ast.walk(call)
        if isinstance(target, ast.Attribute)
        and target.attr != state.name
        and isinstance(getattr(program.protocol, target.attr, None), State)
    }
    return ", ".join(pairs)


def _declared(protocol: type[Protocol]) -> dict[str, Declaration]:
    """What the class bodies declare. A subclass that sets a new value keeps the note."""
    found: dict[str, Declaration] = {}
    for base in reversed(protocol.__mro__[:-1]):
        if not base.__module__.startswith("gsnsim.engine."):
            for one in Source(base).declarations:
                found[one.name] = one._replace(note=one.note or found.get(one.name, one).note)
    return found


def _parameters(protocol: type[Protocol]) -> Iterator[str]:
    notes = {name: one.note for name, one in _declared(protocol).items()}
    for name, field in parameter_model(protocol).model_fields.items():
        yield f"{name} = {json.dumps(field.default, default=repr)}"
        if note := " ".join(str(field.description or notes.get(name, "")).split()):
            yield f"    {note}"


def _data(program: Program) -> Iterator[str]:
    """All that the class declares beside states and parameters, and all that its methods store on `self`."""
    protocol, declared = program.protocol, _declared(program.protocol)
    stored = [
        node.attr
        for function in filter(program.owner, program.functions)
        for node in program.source(function).nodes
        if isinstance(node, ast.Attribute)
        and isinstance(node.ctx, ast.Store)
        and ast.unparse(node.value) == "self"
    ]
    others = RESERVED | set(parameter_model(protocol).model_fields)
    for name in dict.fromkeys([*declared, *stored]):
        value = inspect.getattr_static(protocol, name, None)
        binds_actions = hasattr(value, "whenever")  # a state, or several
        if name in stored or not (name in others or binds_actions or callable(value)):
            one = declared.get(name, Declaration(name, "", ""))
            yield _entry(one._replace(name=f"self.{name}"))


def _entry(declared: Declaration) -> str:
    start = f"{declared.name} = {declared.value}" if declared.value else declared.name
    return f"{start:<22}  # {declared.note}" if declared.note else start


def _planned_data(program: Program) -> Iterator[str]:
    if plan := program.plan:
        if plan._memory.initial.size:
            yield f"node.memory: {_layout(plan._memory)}"
        if plan._table.initial.size:
            yield f"node.table, for each neighbour: {_layout(plan._table)}"


def _layout(layout: Layout) -> str:
    size = len(layout.initial)
    return _fields(layout.dtype) if layout.dtype else f"{size} number{'s' if size > 1 else ''}"


def _fields(record: np.dtype) -> str:
    """Such as `count, sums[3], filter(vx, vy)`."""
    described = []
    for name in record.names or ():
        shape = str(list(record[name].shape)) if record[name].shape else ""
        inner = f"({_fields(record[name].base)})" if record[name].base.names else ""
        described.append(name + shape + inner)
    return ", ".join(described)


def _messages(program: Program) -> Iterator[str]:
    """Those that carry something."""
    yield from dict.fromkeys(
        f"{turn.sends}({_layout(turn._message)})" for turn in program.rounds if turn.sends
    )
    sent = [thing for function in program.functions for _, thing in program.mentions(function)]
    heard = [event for actions in program.table.values() for event in actions]
    kinds = (kind for kind in [*heard, *sent] if isinstance(kind, type) and issubclass(kind, Message))
    for kind in dict.fromkeys(kinds):
        if kind is not Message and fields(kind):
            yield f"{kind.__name__}({', '.join(field.name for field in fields(kind))})"


def _constants(program: Program) -> Iterator[str]:
    """The plan's, and the numbers and lambdas at the top of a file that the formulas use."""
    if program.plan and program.plan.constants:
        network = f"a range of {EXAMPLE_NETWORK.range_m:g} m and steps of {EXAMPLE_NETWORK.interval_s:g} s"
        yield f"node.constants, for the default parameters, {network}: {_values(program.plan.constants)}"
    noted: dict[str, None] = {}
    plain: dict[str, dict[str, Any]] = {}
    for function in program.functions:
        used = {node.id: value for node, value in program.mentions(function) if isinstance(node, ast.Name)}
        numbers = {name: value for name, value in used.items() if isinstance(value, Number)}
        module = program.source(inspect.getmodule(function))
        for one in module.declarations:
            if is_lambda(used.get(one.name)):
                noted[_entry(one)] = None
            elif one.name in numbers and one.note:
                noted[_entry(one._replace(value=_number(numbers.pop(one.name))))] = None
        if numbers:
            plain.setdefault(Path(function.__code__.co_filename).name, {}).update(numbers)
    yield from noted
    for file, numbers in plain.items():
        yield f"In {file}: {_values(numbers)}" if len(plain) > 1 else _values(numbers)


def _values(constants: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}{NO_BREAK}={NO_BREAK}{_number(value)}" for name, value in constants.items())


def _number(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)

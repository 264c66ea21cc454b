"""A protocol's listing in the textbook's form, generated from its class."""

import ast
import inspect
import json
import re
import textwrap
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from gsnsim.engine.messages import Message, Start
from gsnsim.engine.parameters import configured, layers, parameter_model
from gsnsim.engine.protocol import Protocol
from gsnsim.engine.restrictions import Network
from gsnsim.engine.rounds import Round, RoundProtocol

WIDTH, MARGIN = 100, 17
KEYWORDS = ("become", "broadcast", "defer", "notify", "publish", "send", "set_timer", "cancel_timers")


def listing(name: str, protocol: type[Protocol]) -> str:
    """The header, then each state with its events and actions."""
    stack = layers(protocol)[::-1]
    rules = dict.fromkeys(rule for layer in stack for rule in layer.restrictions)
    header = {
        "Restrictions": [f"{rule.name}: {rule.value}" for rule in rules] or ["none"],
        "Runs on": [protocol.runs_on.__name__] if protocol.runs_on else [],
        "States": [", ".join(state.name for state in protocol._table)],
        "Transitions": _transitions(protocol),
        "Initialisation": [f"all nodes in state {state}" for state in protocol._table if state.initial],
        "Parameters": [line for layer in stack for line in _parameters(layer)] or ["none"],
        "Publishes": [", ".join(protocol.publishes)] * bool(protocol.publishes),
        "Cost": [f"{measure}: {formula}" for measure, formula in protocol.complexity.items()],
    }
    if header["Cost"]:
        header["Cost"].append("(n nodes of degree d; for each step, unless it says once)")
    lines = [f"Protocol {name}", *_summary(protocol), ""]
    for label, entries in header.items():
        for index, entry in enumerate(entries):
            start = (f"{label}:" if index == 0 else "").ljust(MARGIN)
            lines += textwrap.wrap(entry, WIDTH, initial_indent=start, subsequent_indent=" " * (MARGIN + 4))
    body = _rounds(protocol) if issubclass(protocol, RoundProtocol) else _states(protocol)
    return "\n".join([*lines, *body])


def _summary(thing: Any) -> list[str]:
    """The first paragraph of a docstring of its own."""
    text = inspect.cleandoc(thing.__doc__ or "").partition("\n\n")[0]
    return textwrap.wrap(text, WIDTH)


def _syntax(thing: Any) -> list[ast.stmt]:
    """The statements of a function or class; none if its source is not at hand."""
    try:
        definition: Any = ast.parse(textwrap.dedent(inspect.getsource(thing))).body[0]
        return list(definition.body[bool(thing.__doc__) :])
    except (OSError, TypeError, SyntaxError, AttributeError):  # the last two: edited since it was imported
        return []


def _parameters(protocol: type[Protocol]) -> Iterator[str]:
    notes = {
        ast.unparse(statement.target): ast.literal_eval(following.value)
        for base in reversed(protocol.__mro__[:-2])
        for statement, following in pairwise(_syntax(base))
        if isinstance(statement, ast.AnnAssign)
        and isinstance(following, ast.Expr)
        and isinstance(following.value, ast.Constant)
    }
    for name, field in parameter_model(protocol).model_fields.items():
        note = " ".join(str(field.description or notes.get(name, "")).split())
        yield f"{name} = {json.dumps(field.default, default=repr)}"
        yield from [f"    {note}"] * bool(note)


def _called(protocol: type[Protocol], action: Any, found: dict[str, Any]) -> dict[str, Any]:
    """`action` and the protocol's own methods that it leads to."""
    found[action.__name__] = action
    for name in re.findall(r"self\.(\w+)\(", _source(action)):
        method = getattr(protocol, name, None)
        if name not in found and inspect.isfunction(method) and not hasattr(Protocol, name):
            _called(protocol, method, found)
    return found


def _transitions(protocol: type[Protocol]) -> list[str]:
    if issubclass(protocol, RoundProtocol):
        return []
    pairs = {
        f"{state} → {target}": None
        for state, actions in protocol._table.items()
        for action in actions.values()
        for method in _called(protocol, action, {}).values()
        for call in re.findall(r"become\((.*)\)", _source(method))
        for target in (other.name for other in protocol._table)
        if target != state.name and re.search(rf"\.{target}\b", call)
    }
    return [", ".join(pairs)] * bool(pairs)


def _source(action: Any) -> str:
    """The body of a function as it was written, without its docstring."""
    if not (statements := _syntax(action)):
        return ""
    lines = inspect.getsource(action).splitlines()[statements[0].lineno - 1 :]
    return textwrap.dedent("\n".join(lines))


def _body(action: Any) -> list[str]:
    text = re.sub(
        rf"^( *)self\.({'|'.join(KEYWORDS)})\((.*)\)$", r"\1\2 \3", _source(action), flags=re.MULTILINE
    )
    text = re.sub(r"self\.(\w+\(|[A-Z_]+\b)", r"\1", text)
    return [f"    # {line}" for line in _summary(action)] + textwrap.indent(text, "    ").splitlines()


def _arguments(action: Any) -> str:
    return ", ".join(name for name in inspect.signature(action).parameters if name != "self")


def _sections(protocol: type[Protocol]) -> dict[str, dict[type, Any]]:
    """The actions by the states that they serve, so that one of several states is printed once."""
    table = protocol._table
    sections: dict[str, dict[type, Any]] = {}
    for own, actions in table.items():
        if not actions:
            sections[own.name] = {}
        for event, action in actions.items():
            heading = ", ".join(state.name for state in table if table[state].get(event) is action)
            sections.setdefault(heading, {})[event] = action
    return sections


def _states(protocol: type[Protocol]) -> Iterator[str]:
    procedures: dict[str, Any] = {}
    printed: dict[str, str] = {}
    for heading, actions in _sections(protocol).items():
        yield from ("", heading)
        for event, action in actions.items():
            verb = "Receiving" if issubclass(event, Message) else "Whenever"
            title = "Spontaneously" if event is Start else f"{verb} {event.__name__} ({_arguments(action)})"
            printed[action.__name__] = f'"{title}" above'
            yield f"  {title}"
            yield from _body(action)
            procedures |= dict(list(_called(protocol, action, {}).items())[1:])
    for name, method in procedures.items():
        body = [f"    As {printed[name]}"] if name in printed else _body(method)
        yield from ("", f"Procedure {name}({_arguments(method)})", *body)


def _rounds(protocol: type[RoundProtocol]) -> Iterator[str]:
    network = Network(range_m=500.0, interval_s=60.0)
    plan = configured(protocol, {}, network, None)._planned()  # type: ignore[attr-defined]
    heard = None
    for state, rounds, when in (
        ("INIT", plan.setup, "Spontaneously, and at each step if nodes move or anything can be lost"),
        ("PROCESSING", plan.rounds, "Whenever Sample"),
    ):
        yield from ("", state) if rounds else ()
        for index, turn in enumerate(rounds):
            yield (
                f"  Receiving {heard}, at the end of the round"
                if heard
                else f"  {when if index == 0 else 'Then'}"
            )
            yield from _round(turn)
            heard = turn.sends
        if state == "INIT" and rounds:
            yield "    become PROCESSING"


def _round(turn: Round) -> Iterator[str]:
    yield from (f"    # {line}" for line in _summary(turn.kernel))
    yield f"    {turn.kernel.__name__}()"
    if turn.sends:
        yield f"    broadcast {turn.sends} (up to {turn.size} number{'s' * (turn.size > 1)})"

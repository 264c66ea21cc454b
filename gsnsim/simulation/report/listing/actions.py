"""The body of a listing: states, events and actions, and procedures."""

import ast
import inspect
import re
import textwrap
from collections.abc import Iterator
from typing import Any

from gsnsim.engine.messages import Message, Start
from gsnsim.engine.rounds import Round
from gsnsim.simulation.report.listing.program import Program
from gsnsim.simulation.report.listing.source import Source, summary

KEYWORDS = ("become", "broadcast", "defer", "notify", "publish", "send", "set_timer", "cancel_timers")


def event_lines(program: Program) -> Iterator[str]:
    """Each action under the states that it serves, so that one of several states is printed once."""
    table = program.table
    sections: dict[str, dict[type, Any]] = {}
    for own, actions in table.items():
        if not actions and not program.plan:
            sections[own.name] = {}
        for event, action in actions.items():
            heading = ", ".join(state.name for state in table if table[state].get(event) is action)
            sections.setdefault(heading, {})[event] = action
    if program.initialiser:
        yield from ("", "Before the first event", *_body(program, program.initialiser))
    for heading, actions in sections.items():
        yield from ("", heading)
        for event, action in actions.items():
            yield f"  {_title(event, action)}"
            yield from _body(program, action)


def round_lines(program: Program) -> Iterator[str]:
    """Each kernel under the event that sets it off."""
    assert program.plan
    for state, rounds, when in (
        ("INIT", program.plan.setup, "Spontaneously, and at each step if nodes move or anything can be lost"),
        ("PROCESSING", program.plan.rounds, "Whenever Sample"),
    ):
        if rounds:
            yield from ("", state)
        for turn in rounds:
            yield f"  {when}"
            yield from _body(program, turn.kernel, turn)
            when = f"Receiving {turn.sends}, at the end of the round" if turn.sends else "Then"
        if state == "INIT" and rounds:
            yield from ("  Then", "    become PROCESSING")


def procedure_lines(program: Program) -> Iterator[str]:
    """What the actions call. One that is itself an action is not printed again."""
    titles = {
        action: _title(event, action) for row in program.table.values() for event, action in row.items()
    }
    called = {other for function in program.functions for other in program.called(function)}
    for function in program.functions:
        if function in called:
            yield from ("", f"Procedure {program.name_of(function)}({_arguments(function)})")
            yield from (
                [f'    As "{titles[function]}" above'] if function in titles else _body(program, function)
            )


def _title(event: type, action: Any) -> str:
    verb = "Receiving" if issubclass(event, Message) else "Whenever"
    return "Spontaneously" if event is Start else f"{verb} {event.__name__} ({_arguments(action)})"


def _arguments(function: Any) -> str:
    return ", ".join(name for name in inspect.signature(function).parameters if name not in ("self", "cls"))


def _body(program: Program, function: Any, turn: Round | None = None) -> list[str]:
    source = program.source(function)

    blocks = (getattr(node, part, None) for node in source.nodes for part in ("body", "orelse"))
    emptied = [
        block[0] for block in blocks if block and isinstance(block, list) and all(map(_only_counts, block))
    ]

    def rewrite(statement: ast.stmt) -> list[str] | None:
        if statement in emptied:
            return ["pass"]
        match statement:
            case ast.Expr(ast.Call(ast.Attribute(ast.Name("self"), word)) as call) if word in KEYWORDS:
                return [f"{word} {source.text(call).partition('(')[2][:-1]}"]
            case ast.Expr(ast.Call(ast.Attribute(ast.Name("self"), "count_flops"), [count])):
                return [source.text(call) for call in _outer_calls(count)]
            case ast.AnnAssign(target, _, ast.expr() as value):
                return [f"{source.text(target)} = {source.text(value)}"]
            case ast.Return() if turn and not _is_nested(statement, source):
                return _sending(statement, turn, source)
        return [] if _only_counts(statement) else None

    # What keeps its `self.` is the node's data, or a parameter.
    methods = [other.__name__ for other in program.called(function) if program.owner(other)]
    bare = [
        *(rf"{name}\(" for name in [*methods, *KEYWORDS, "recall", "sleep", "steer"]),
        *(rf"{state}\b" for state in program.table),
    ]
    text = re.sub(rf"\bself\.(?={'|'.join(bare)})", "", "\n".join(source.lines(rewrite)))
    if not source.found:
        text = f"{function.__name__}(), whose source is not at hand"
    return [f"    # {line}" for line in summary(function)] + textwrap.indent(text, "    ").splitlines()


def _only_counts(statement: ast.stmt) -> bool:
    """Whether it does no more than declare flops."""
    match statement:
        case ast.Expr(ast.Call(ast.Attribute(ast.Name("self"), "count_flops"), [count])):
            return not any(_outer_calls(count))
        case ast.If(test, body, orelse):
            return not any(_outer_calls(test)) and all(map(_only_counts, [*body, *orelse]))
    return False


def _is_nested(statement: ast.stmt, source: Source) -> bool:
    return any(statement in ast.walk(node) for node in source.nodes if isinstance(node, ast.FunctionDef))


def _sending(statement: ast.Return, turn: Round, source: Source) -> list[str] | None:
    """A kernel's `return` says what to broadcast, and may add its flops."""
    sent, *rest = statement.value.elts if isinstance(statement.value, ast.Tuple) else [statement.value]
    calls = [source.text(node) for part in rest if part for node in _outer_calls(part)]
    end = [] if statement is source.statements[-1] else ["return"]
    match sent:
        case None | ast.Constant(None | 0):
            return [*calls, *end]
        case ast.Constant(int(count)) if count is True or count == turn.size:
            return [*calls, f"broadcast {turn.sends}", *end]
        case ast.Constant(int(count)):
            return [*calls, f"broadcast the first {count} of the numbers of {turn.sends}", *end]
        case ast.IfExp(guard, ast.Constant(int(count)), ast.Constant(0)) if (
            count is True or count == turn.size
        ):
            return [*calls, f"broadcast {turn.sends} if {source.text(guard)}", *end]
        case ast.IfExp() | ast.BinOp(op=ast.Add() | ast.Sub() | ast.Mult()) if turn.sends:
            return [*calls, f"broadcast the first ({source.text(sent)}) of the numbers of {turn.sends}", *end]
        case ast.Call(ast.Name("int" | "bool"), [guard]) | (ast.expr() as guard) if turn.sends:
            return [*calls, f"broadcast {turn.sends} if {source.text(guard)}", *end]
    return None


def _outer_calls(node: ast.AST) -> Iterator[ast.Call]:
    """The work that is done within an expression for a count of flops."""
    if isinstance(node, ast.Call) and ast.unparse(node.func) not in ("len", "int", "min", "max"):
        yield node
    else:
        for child in ast.iter_child_nodes(node):
            yield from _outer_calls(child)

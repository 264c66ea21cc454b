"""A function compiled again from its source, so that each operator and call passes through a watcher."""

import ast
import dis
import linecache
import warnings
from collections.abc import Iterator
from functools import lru_cache
from types import CodeType, FunctionType
from typing import Any

WATCHER = "<the watcher of arithmetic>"
"""The constant that stands for the watcher in rewritten code."""
_ARITHMETIC = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.FloorDiv, ast.Mod, ast.Pow)


def _through(method: str, node: ast.expr) -> ast.expr:
    call = ast.Call(ast.Attribute(ast.Constant(WATCHER), method, ast.Load()), [node], [])
    return ast.fix_missing_locations(ast.copy_location(call, node))


class _Watch(ast.NodeTransformer):
    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        literal = ast.Constant | ast.BinOp | ast.UnaryOp | ast.operator | ast.unaryop
        if all(isinstance(part, literal) for part in ast.walk(node)):
            return node  # every compiler works this out beforehand
        self.generic_visit(node)
        if isinstance(node.op, ast.MatMult):
            node.left = _through("operand", node.left)
        return _through("result", node) if isinstance(node.op, _ARITHMETIC) else node

    def visit_AugAssign(self, node: ast.AugAssign) -> ast.stmt:
        self.generic_visit(node)
        node.value = _through("divisor" if isinstance(node.op, ast.Div) else "operand", node.value)
        return node

    def visit_Call(self, node: ast.Call) -> ast.expr:
        self.generic_visit(node)
        node.func = _through("callee", node.func)
        return node


def _nested(code: CodeType) -> Iterator[CodeType]:
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield constant
            yield from _nested(constant)


def _fingerprint(code: CodeType) -> str:
    """The same for one text, whether it is compiled with its file or alone, as a notebook does."""
    parts: list[Any] = [code.co_qualname, code.co_firstlineno, code.co_freevars, code.co_varnames]
    for step in dis.get_instructions(code):
        if isinstance(step.argval, CodeType):
            parts.append(_fingerprint(step.argval))
        elif step.opname not in ("PUSH_NULL", "EXTENDED_ARG"):
            parts.append((step.opname.replace("METHOD", "ATTR"), step.opcode in dis.hasjrel or step.argval))
    return repr(parts)


@lru_cache(256)
def _of_source(source: str, file: str) -> dict[tuple[str, int], list[tuple[CodeType, CodeType]]]:
    """Each function of a file, as it is and rewritten, by name and line."""
    try:
        with warnings.catch_warnings(action="ignore"):
            trees = ast.parse(source), _Watch().visit(ast.parse(source))
            plain, watched = ([*_nested(compile(tree, file, "exec", dont_inherit=True))] for tree in trees)
    except (SyntaxError, ValueError, RecursionError):
        return {}
    found: dict[tuple[str, int], list[tuple[CodeType, CodeType]]] = {}
    for pair in zip(plain, watched, strict=True) if len(plain) == len(watched) else ():
        found.setdefault((pair[0].co_qualname, pair[0].co_firstlineno), []).append(pair)
    return found


def source_of(function: FunctionType) -> str:
    """The text of its file, or none. Code that was sent to a worker has lost its file's name."""
    for file in (function.__code__.co_filename, str(function.__globals__.get("__file__"))):
        linecache.checkcache(file)
        if lines := linecache.getlines(file):
            return "".join(lines)
    return ""


def rewritten(code: CodeType, source: str) -> CodeType:
    """The code with `WATCHER` in it; or as it is, if it is not in `source`."""
    functions = _of_source(source, code.co_filename)
    for plain, watched in functions.get((code.co_qualname, code.co_firstlineno), ()):
        if plain == code or _fingerprint(plain) == _fingerprint(code):
            return watched
    return code

"""A protocol's declared costs: reading the formulas, and working them out."""

import ast
import math
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from gsnsim.base.errors import InputError, ProtocolError
from gsnsim.base.names import hint, lookup
from gsnsim.engine.ledger import MEASURES
from gsnsim.engine.protocol import Protocol

ONCE, BUSIEST = "once_", "max_node_"
COSTS = (*MEASURES, "flops")
KEYS = tuple(f"{when}{who}{cost}" for when in ("", ONCE) for who in ("", BUSIEST) for cost in COSTS)
LONGEST = 300

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.Eq: operator.eq,
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "log": math.log,
    "log2": math.log2,
    "sqrt": math.sqrt,
    "min": min,
    "max": max,
}


@dataclass(frozen=True)
class Formula:
    """`2 * n` is the cost itself, `<= 2 * n` a bound on it, and `O(n)` a bound on its growth."""

    text: str
    kind: Literal["exact", "bound", "order"]
    tree: ast.expr
    parameters: Mapping[str, Any]

    def at(self, n: float, d: float) -> float:
        try:
            value = float(_value(self.tree, {**self.parameters, "n": n, "d": d}))
            if not 0 <= value < math.inf:
                raise ValueError(f"it gives {value:g}")
        except (ArithmeticError, TypeError, ValueError) as error:
            raise InputError(
                f"'{self.text}' cannot be worked out for n = {n:g} and d = {d:g}: {str(error).rstrip('.')}."
            ) from None
        return value


def parse(text: Any, parameters: Mapping[str, Any]) -> Formula:
    """Powers are written ** or ^."""
    if isinstance(text, bool) or not isinstance(text, str | int | float) or len(str(text)) > LONGEST:
        raise InputError(f'it should be a formula such as "2 * n", of at most {LONGEST} characters.')
    text = str(text).strip()
    body = text.removeprefix("<=")
    try:
        tree = ast.parse(body.strip().replace("^", "**"), mode="eval").body
    except (SyntaxError, ValueError):
        raise InputError(f"'{text}' is not a formula. Write out each product, as in 2 * n * d.") from None
    match tree:
        case ast.Call(ast.Name("O"), [inner], []):
            return Formula(text, "order", inner, parameters)
    return Formula(text, "exact" if body == text else "bound", tree, parameters)


def declared(protocol: type[Protocol], parameters: Mapping[str, Any], n: int, d: float) -> dict[str, Formula]:
    """The protocol's formulas, each tried on one network."""
    place = f"{protocol.__name__}.complexity"
    if not isinstance(protocol.complexity, Mapping):
        raise ProtocolError(f'{place} should be a dict, such as {{"messages_sent": "2 * n"}}.')
    formulas = {}
    for key, text in protocol.complexity.items():
        if key not in KEYS:
            raise ProtocolError(f"{place} has the unknown measure '{key}'. {hint(str(key), KEYS)}")
        try:
            formulas[key] = parse(text, parameters)
            formulas[key].at(n, d)
        except InputError as error:
            raise ProtocolError(f"{place}['{key}']: {error}") from None
    return formulas


def _value(node: ast.expr, names: Mapping[str, Any]) -> Any:
    match node:
        case ast.Constant(int() | float() | str() as value):
            return value
        case ast.Name(name):
            return lookup(names, name, "name")
        case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
            return _OPERATORS[type(sign)](_value(operand, names))
        case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
            return _OPERATORS[type(sign)](float(_value(left, names)), float(_value(right, names)))
        case ast.Compare(left, [relation], [right]) if type(relation) in _OPERATORS:
            return _OPERATORS[type(relation)](_value(left, names), _value(right, names))
        case ast.IfExp(test, body, other):
            return _value(body if _value(test, names) else other, names)
        case ast.Call(ast.Name(name), arguments, []):
            return lookup(_FUNCTIONS, name, "function")(*(_value(argument, names) for argument in arguments))
    raise ValueError(f"a formula cannot hold {ast.unparse(node)}")

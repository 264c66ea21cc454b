"""Numba's translation of a kernel to LLVM, with an integer addition beside each float operation.

The optimiser keeps the sum in a register, merges a block's additions and takes them out of counted loops,
so the code is what it would be with a count by hand.
"""

from typing import Any

from numba import typeof, types
from numba.core import cgutils, ir
from numba.core.lowering import Lower

from gsnsim.engine.compiling.prices import Formula, price

FLOPS = "$flops"
"""The name of the placeholder that a counting kernel returns beside its result."""
UNKNOWN = -(2**31)
"""A kernel whose flops are unknown returns this less the line at fault, counted from its first."""

_derived: set[tuple[Any, tuple[Any, ...]]] = set()
"""The counting kernels, each with its arguments' types, whose flops are known."""


class CountingLower(Lower):
    """For a kernel that `passes.ReturnFlops` has rewritten."""

    loc: Any

    def lower_function_body(self) -> Any:
        self._flops = cgutils.alloca_once_value(self.builder, cgutils.intp_t(0))
        self._unknown = cgutils.alloca_once_value(self.builder, cgutils.intp_t(0))
        self._fault: int | None = None
        entry = super().lower_function_body()
        if self._fault is None:
            _derived.add((self.func_ir.func_id.func, tuple(self.fndesc.argtypes)))
        else:
            with self.builder.goto_block(entry):
                self.builder.store(cgutils.intp_t(UNKNOWN - self._fault), self._unknown)
        return entry

    def lower_assign(self, kind: Any, statement: Any) -> Any:
        if not (isinstance(statement.value, ir.Global) and statement.value.name == FLOPS):
            return super().lower_assign(kind, statement)
        unknown = self.builder.load(self._unknown)
        return self.builder.select(
            cgutils.is_null(self.builder, unknown), self.builder.load(self._flops), unknown
        )

    def lower_expr(self, kind: Any, expression: Any) -> Any:
        value = super().lower_expr(kind, expression)
        if expression.op in ("binop", "inplace_binop"):
            self._charge(expression.fn, [expression.lhs, expression.rhs], expression, value, kind)
        elif expression.op == "call":
            self._charge_call(expression, value, kind)
        elif expression.op == "arrayexpr":
            self._charge_fused(expression.expr)
        return value

    def _add(self, flops: Any) -> None:
        self.builder.store(self.builder.add(self.builder.load(self._flops), flops), self._flops)

    def _give_up(self) -> None:
        self._fault = max(self.loc.line - self.func_ir.func_id.code.co_firstlineno, 0)

    def _charge_call(self, call: Any, value: Any, kind: Any) -> None:
        callee = self.typeof(call.func.name)
        function = getattr(callee, "typing_key", None)
        if hasattr(function, "counts_flops"):
            if (function, self.fndesc.calltypes[call].args) in _derived:
                self._add(self.builder.extract_value(value, 1))
            else:
                self._give_up()
        elif isinstance(callee, types.BoundFunction):
            method = self.func_ir.get_definition(call.func)
            if isinstance(callee.this, types.Array | types.List) and getattr(method, "op", "") == "getattr":
                self._charge(method.attr, [method.value, *call.args], call, value, kind, this=call.func)
            else:
                self._give_up()
        elif not isinstance(callee, types.NumberClass | types.NamedTupleClass | types.ExceptionClass):
            self._charge(function, [] if call.vararg else call.args, call, value, kind)

    def _charge(
        self, function: Any, operands: Any, expression: Any, value: Any, kind: Any, this: Any = None
    ) -> None:
        signature = self.fndesc.calltypes[expression]
        kinds = [self.typeof(operand.name) for operand in operands]
        cost = price(function, [*kinds, *signature.args[len(kinds) :]], signature.return_type)
        if cost == 0:
            return
        if cost is None or isinstance(signature.return_type, types.Array) != isinstance(kind, types.Array):
            self._give_up()
        elif isinstance(cost, int):
            self._add(self._size(self._shape(kind, value), cost))
        elif operands:
            # A method's array may be out of scope by now, but the bound method is that array.
            first = self._shape(kinds[0], self.loadvar((this or operands[0]).name))
            self._add(self._evaluate(cost, self._shape(kind, value), first))
        else:
            self._give_up()

    def _charge_fused(self, tree: Any) -> tuple[Any, list[Any]]:
        """Numba makes one loop of an expression of arrays. Gives a part's type of number, and its shape."""
        if isinstance(tree, ir.Const):
            return typeof(tree.value), []
        if isinstance(tree, ir.Var):
            kind = self.typeof(tree.name)
            if isinstance(kind, types.Optional):
                self._give_up()
                return getattr(kind.type, "dtype", kind.type), []
            return getattr(kind, "dtype", kind), self._shape(kind, self.loadvar(tree.name))
        function, operands = tree
        kinds, shapes = zip(*map(self._charge_fused, operands), strict=True)
        shape = list(max(shapes, key=len))
        for other in shapes:
            for axis in range(-len(other), 0):
                single = self.builder.icmp_signed("==", shape[axis], cgutils.intp_t(1))
                shape[axis] = self.builder.select(single, other[axis], shape[axis])
        result = self.context.typing_context.resolve_function_type(function, kinds, {}).return_type
        cost = price(function, kinds, result)
        if isinstance(cost, int):
            self._add(self._size(shape, cost))
        else:
            self._give_up()
        return result, shape

    def _shape(self, kind: Any, value: Any) -> list[Any]:
        if not isinstance(kind, types.Array):
            return []
        array = self.context.make_array(kind)(self.context, self.builder, value)
        return list(cgutils.unpack_tuple(self.builder, array.shape, kind.ndim))

    def _size(self, shape: list[Any], factor: int = 1) -> Any:
        size = cgutils.intp_t(factor)
        for length in shape:
            size = self.builder.mul(size, length)
        return size

    def _evaluate(self, formula: Formula, result: list[Any], first: list[Any]) -> Any:
        sizes = self._size(result), self._size(first), self._size(first[-1:])
        return self.context.compile_internal(self.builder, formula, types.intp(*[types.intp] * 3), sizes)

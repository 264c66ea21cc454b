"""A hint to the processor for compiled loops that jump about in large arrays."""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import extending, types


def _prefetch(typing_context: Any, array: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        view = context.make_array(array)(context, builder, arguments[0])
        offset = builder.mul(
            context.cast(builder, arguments[1], row, types.intp), builder.extract_value(view.strides, 0)
        )
        byte, word = ir.IntType(8).as_pointer(), ir.IntType(32)
        address = builder.gep(builder.bitcast(view.data, byte), [offset])
        kind = ir.FunctionType(ir.VoidType(), [byte, word, word, word])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [byte], kind)
        builder.call(hint, [address, word(0), word(3), word(1)])  # to read, into every cache, data
        return context.get_dummy_value()

    return types.void(array, row), emit


prefetch = cast(Callable[[Any, int], None], extending.intrinsic(_prefetch))
"""`prefetch(array, row)` starts to load a row into the cache, and does not wait for it."""

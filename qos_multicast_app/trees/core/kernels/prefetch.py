"""The processor's prefetch hint, which Numba does not offer."""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .graph import Records

_READ, _KEEP_IN_CACHE, _DATA = 0, 3, 1


def _prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer, whole = ir.IntType(8).as_pointer(), ir.IntType(32)
        rows = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(rows, [arguments[1]]), pointer)
        shape = ir.FunctionType(ir.VoidType(), [pointer, whole, whole, whole])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [pointer], shape)
        builder.call(hint, [address, whole(_READ), whole(_KEEP_IN_CACHE), whole(_DATA)])

    return types.void(array, index), build


prefetch = cast(Callable[[Records, int], None], intrinsic(_prefetch))

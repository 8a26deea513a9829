"""Asks the processor for memory that a kernel will need soon."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

_LINE_BYTES = 64
_FOR_WRITING, _KEEP_CLOSE, _DATA = 1, 3, 1  # the arguments of llvm.prefetch
_WITHOUT_RUNTIME: Any = {"_nrt": False}  # as kernels are


def prefetch(record: Any, size: int) -> None:
    """Fetch the first `size` bytes of a record into the cache. No result depends on it."""


@overload(prefetch, jit_options=_WITHOUT_RUNTIME)
def _compiled(record: Any, size: Any) -> Any:
    def each_line(record: Any, size: Any) -> None:
        for offset in range(0, size + _LINE_BYTES - 1, _LINE_BYTES):
            _prefetch_line(record, offset)  # type: ignore[call-arg]

    return each_line


@intrinsic
def _prefetch_line(_: Any, record: Any, offset: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = builder.gep(builder.bitcast(arguments[0], cgutils.voidptr_t), [arguments[1]])
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, *map(cgutils.int32_t, (_FOR_WRITING, _KEEP_CLOSE, _DATA))])
        return context.get_dummy_value()

    return types.none(record, types.int64), generate

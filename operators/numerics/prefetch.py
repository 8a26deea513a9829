"""Asks the processor for memory that a kernel will need soon."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from .arrays import Ints
from .kernel import formula

AHEAD = 2  # samples, which take about as long as a fetch from memory
_IN_CACHE = 256  # the series of a megabyte or so
_LINE_BYTES = 64
_FOR_WRITING, _KEEP_CLOSE, _DATA = 1, 3, 1  # the arguments of llvm.prefetch


@formula
def is_worth_it(rows: Ints, position: int, series: int) -> bool:
    """Whether other series follow, as in a frame, and are too many to be in the cache."""
    is_inside = position + 2 * AHEAD < len(rows)
    return series > _IN_CACHE and is_inside and rows[position + AHEAD] != rows[position]


def prefetch(record: Any, size: int, start: int = 0) -> None:
    """Fetch `size` bytes of a record into the cache. No result depends on it."""


type_callable(prefetch)(lambda _: lambda record, size, start=None: types.none)


@lower_builtin(prefetch, types.Record, types.VarArg(types.Integer))
def _prefetch(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    record, size, *start = arguments
    first = builder.gep(builder.bitcast(record, cgutils.voidptr_t), start or [size.type(0)])
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    how = list(map(cgutils.int32_t, (_FOR_WRITING, _KEEP_CLOSE, _DATA)))
    stop = builder.add(size, size.type(_LINE_BYTES - 1))  # a record need not begin with a line
    with cgutils.for_range_slice(builder, size.type(0), stop, size.type(_LINE_BYTES)) as (at, _):
        builder.call(function, [builder.gep(first, [at]), *how])
    return context.get_dummy_value()

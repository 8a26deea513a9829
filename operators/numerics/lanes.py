"""A few numbers side by side, on which a kernel computes in vector instructions.

LLVM leaves a short loop over a record's fields scalar, since it cannot tell that they do not
overlap. Lanes are added, subtracted, multiplied and divided with each other and with numbers, and
each lane gets the very result that its numbers would. In Python they are numpy arrays.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

Lanes = Any


def load(source: Any, row: int = 0) -> Lanes:
    """The lanes in a record's field, or in a row of it, or in a tuple."""
    return np.atleast_2d(source)[row].copy()


def store(field: Any, lanes: Lanes, row: int = 0) -> None:
    np.atleast_2d(field)[row] = lanes


def lesser(first: Lanes, second: Lanes) -> Lanes:
    """`min`, for lanes too."""
    return _where(second < first, second, first)


def greater(first: Lanes, second: Lanes) -> Lanes:
    """`max`, for lanes too."""
    return _where(second > first, second, first)


def _where(condition: Any, chosen: Lanes, other: Lanes) -> Lanes:
    if np.ndim(condition):
        return np.where(condition, chosen, other)
    return chosen if condition else other


def root(lanes: Lanes) -> Lanes:
    return np.sqrt(lanes)


def single(lanes: Lanes) -> Lanes:
    """In single precision."""
    return lanes.astype(np.float32)


def first_lowest(lanes: Lanes) -> int:
    """The lane's number. None may be NaN."""
    return int(np.argmin(lanes))


def highest(lanes: Lanes) -> float:
    """None may be NaN."""
    return float(np.max(lanes))


class _LanesType(types.Type):
    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(f"Lanes({dtype}, {count})")


@register_model(_LanesType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _LanesType) -> None:
        element = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, kind.count))


def _converted(context: Any, builder: Any, value: Any, kind: Any, wanted: Any) -> Any:
    if not isinstance(wanted, _LanesType):
        return context.cast(builder, value, kind, wanted)
    vector = context.get_value_type(wanted)
    if not isinstance(kind, _LanesType):
        return _gathered(builder, vector, [context.cast(builder, value, kind, wanted.dtype)])
    if kind == wanted:
        return value
    return (builder.fpext if kind.dtype < wanted.dtype else builder.fptrunc)(value, vector)


def _gathered(builder: Any, vector: Any, numbers: list[Any]) -> Any:
    """A single number goes into every lane."""
    lanes = vector(None)
    for lane, number in enumerate(numbers):
        lanes = builder.insert_element(lanes, number, cgutils.int32_t(lane))
    firsts = ir.VectorType(cgutils.int32_t, vector.count)(None)
    return lanes if numbers[1:] else builder.shuffle_vector(lanes, lanes, firsts)


def _define_pair(function: Any, generate: Callable[..., Any], on_numbers: bool = False) -> None:
    """Both operands are widened as numba widens numbers."""

    @type_callable(function)
    def _(typing: Any) -> Any:
        def result(first: Any, second: Any) -> Any:
            counts = {each.count for each in (first, second) if isinstance(each, _LanesType)}
            if len(counts) == 1:
                dtypes = (getattr(each, "dtype", each) for each in (first, second))
                return _LanesType(typing.unify_types(*dtypes), *counts)
            return typing.unify_types(first, second) if on_numbers and not counts else None

        return result

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments, signature.args, strict=True)
        wanted = signature.return_type
        return generate(builder, *(_converted(context, builder, *pair, wanted) for pair in pairs))

    for first in (_LanesType, types.Number):
        for second in (_LanesType, types.Number):
            if on_numbers or _LanesType in (first, second):
                lower_builtin(function, first, second)(lower)


def _choice(beats: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(beats, b, a), b, a)


_define_pair(operator.add, ir.IRBuilder.fadd)
_define_pair(operator.sub, ir.IRBuilder.fsub)
_define_pair(operator.mul, ir.IRBuilder.fmul)
_define_pair(operator.truediv, ir.IRBuilder.fdiv)
_define_pair(lesser, _choice("<"), on_numbers=True)
_define_pair(greater, _choice(">"), on_numbers=True)


def _kind_in(source: Any) -> _LanesType:
    is_field = isinstance(source, types.NestedArray)
    return _LanesType(source.dtype, source.shape[-1] if is_field else source.count)


def _place(context: Any, builder: Any, kind: Any, field: Any, row: Any) -> Any:
    data = context.make_array(kind)(context, builder, field).data
    start = builder.gep(data, [builder.mul(row[0], row[0].type(kind.shape[-1]))]) if row else data
    return builder.bitcast(start, context.get_value_type(_kind_in(kind)).as_pointer())


type_callable(load)(lambda _: lambda source, row=None: _kind_in(source))
type_callable(store)(lambda _: lambda field, lanes, row=None: types.none)
type_callable(root)(lambda _: lambda lanes: lanes)
type_callable(single)(lambda _: lambda lanes: _LanesType(types.float32, lanes.count))
type_callable(first_lowest)(lambda _: lambda lanes: types.intp)
type_callable(highest)(lambda _: lambda lanes: lanes.dtype)


@lower_builtin(load, types.Any, types.VarArg(types.Integer))
def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    (source, *row), kind = arguments, signature.args[0]
    if isinstance(kind, types.NestedArray):
        return builder.load(_place(context, builder, kind, source, row), align=1)
    vector = context.get_value_type(signature.return_type)
    return _gathered(builder, vector, cgutils.unpack_tuple(builder, source))


@lower_builtin(store, types.NestedArray, _LanesType, types.VarArg(types.Integer))
def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    (field, lanes, *row), (kind, given, *_) = arguments, signature.args
    narrowed = _converted(context, builder, lanes, given, _kind_in(kind))
    builder.store(narrowed, _place(context, builder, kind, field, row), align=1)
    return context.get_dummy_value()


def _of_llvm(builder: Any, name: str, lanes: Any, result: Any, flags: tuple[str, ...] = ()) -> Any:
    name = f"llvm.{name}.v{lanes.type.count}{lanes.type.element.intrinsic_name}"
    kind = ir.FunctionType(result, [lanes.type])
    function = cgutils.get_or_insert_function(builder.module, kind, name)
    return builder.call(function, [lanes], fastmath=flags)


@lower_builtin(root, _LanesType)
def _root(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return _of_llvm(builder, "sqrt", arguments[0], arguments[0].type)


@lower_builtin(single, _LanesType)
def _single(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return _converted(context, builder, arguments[0], signature.args[0], signature.return_type)


@lower_builtin(highest, _LanesType)
def _highest(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    (lanes,) = arguments
    return _of_llvm(builder, "vector.reduce.fmax", lanes, lanes.type.element, ("nnan",))


@lower_builtin(first_lowest, _LanesType)
def _first_lowest(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    (lanes,) = arguments
    lowest = _of_llvm(builder, "vector.reduce.fmin", lanes, lanes.type.element, ("nnan",))
    are_lowest = builder.fcmp_ordered("==", lanes, _gathered(builder, lanes.type, [lowest]))
    bits = builder.bitcast(are_lowest, ir.IntType(lanes.type.count))
    return builder.cttz(builder.zext(bits, cgutils.intp_t), cgutils.false_bit)

"""The LLVM code of the operations on lanes."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from roadef_ray.kernels.jit.internals import implement
from roadef_ray.kernels.jit.lanes import (
    CACHE_LINE,
    WIDTH,
    as_floats,
    load,
    lowest_bit,
    positive_part,
    prefetch,
    store,
    total,
)


class _Lanes(types.Type):  # type: ignore[misc]
    def __init__(self, element: Any) -> None:
        self.element, self.width = element, 8 * CACHE_LINE // element.bitwidth
        super().__init__(f"Lanes({element} x {self.width})")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        element = manager.lookup(lanes.element).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.width))


_INTEGERS, _FLOATS = _Lanes(types.int64), _Lanes(types.float64)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    table_type = signature.args[0]
    table = context.make_array(table_type)(context, builder, args[0])
    place = [context.cast(builder, args[i], signature.args[i], types.intp) for i in (1, 2)]
    first = cgutils.get_item_pointer(context, builder, table_type, table, place)
    return builder.bitcast(first, context.get_value_type(_Lanes(table_type.dtype)).as_pointer())


def _call(builder: Any, name: str, returns: Any, *args: Any, **flags: Any) -> Any:
    prototype = ir.FunctionType(returns, [arg.type for arg in args])
    function = cgutils.get_or_insert_function(builder.module, prototype, name)
    return builder.call(function, args, **flags)


@implement(load, lambda table, *_: _Lanes(table.dtype))
def _load(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.load(_address(context, builder, signature, args), align=4)


@implement(store, lambda *_: types.none)
def _store(context: Any, builder: Any, signature: Any, args: Any) -> None:
    builder.store(args[3], _address(context, builder, signature, args), align=4)


@implement(prefetch, lambda *_: types.none)
def _prefetch(context: Any, builder: Any, signature: Any, args: Any) -> None:
    table_type, word = signature.args[0], ir.IntType(32)
    table = context.make_array(table_type)(context, builder, args[0])
    place = [context.cast(builder, args[1], signature.args[1], types.intp)]
    place += [context.get_constant(types.intp, 0)] * (table_type.ndim - 1)
    first = cgutils.get_item_pointer(context, builder, table_type, table, place)
    for_reading, to_keep, as_data = word(0), word(3), word(1)
    address = builder.bitcast(first, cgutils.voidptr_t)
    _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, for_reading, to_keep, as_data)


@implement(positive_part, lambda lanes: lanes)
def _positive_part(_context: Any, builder: Any, signature: Any, args: Any) -> Any:
    zeros = args[0].type(None)
    if signature.args[0] == _INTEGERS:
        return _call(builder, f"llvm.smax.v{WIDTH}i64", zeros.type, args[0], zeros)
    return builder.select(builder.fcmp_ordered(">", args[0], zeros), args[0], zeros)


@implement(as_floats, lambda _: _FLOATS)
def _as_floats(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
    return builder.sitofp(args[0], context.get_value_type(_FLOATS))


@implement(total, lambda lanes: lanes.element)
def _total(_context: Any, builder: Any, signature: Any, args: Any) -> Any:
    lanes, element = signature.args[0], args[0].type.element
    if lanes == _INTEGERS:
        return _call(builder, f"llvm.vector.reduce.add.v{WIDTH}i64", element, args[0])
    name = f"llvm.vector.reduce.fadd.v{lanes.width}f{lanes.element.bitwidth}"
    return _call(builder, name, element, element(-0.0), args[0], fastmath=("reassoc",))


@implement(lowest_bit, lambda bits: bits)
def _lowest_bit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
    return builder.cttz(args[0], cgutils.true_bit)


def _define(symbol: Callable[[Any, Any], Any], instruction: str) -> None:
    @intrinsic
    def combine(_typing: Any, left: Any, right: Any) -> Any:
        def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
            return getattr(builder, instruction if left == _INTEGERS else f"f{instruction}")(*args)

        return left(left, right), emit

    @overload(symbol, strict=False, jit_options={"forceinline": True})
    def implementation(left: Any, right: Any) -> Any:
        if isinstance(left, _Lanes) and left == right:
            return lambda left, right: combine(left, right)
        return None


_define(operator.add, "add")
_define(operator.sub, "sub")
_define(operator.mul, "mul")

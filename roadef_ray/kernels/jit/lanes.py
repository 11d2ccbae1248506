"""A cache line of numbers that kernels compute with at once: eight, or sixteen singles.

A loop over 3 to 12 resources is too short for LLVM to vectorise well, so rows are padded to
whole vectors and the vector code is asked for directly. LLVM splits it up on narrower processors.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model
from numpy.typing import NDArray

WIDTH, SINGLES_WIDTH = 8, 16
_CACHE_LINE = 64


def padded(rows: NDArray[Any], dtype: type = np.int64) -> NDArray[Any]:
    """Copy a table so that each row is whole vectors long and starts on a cache line."""
    height, columns = rows.shape
    lanes = _CACHE_LINE // np.dtype(dtype).itemsize
    width = max(1, -(-columns // lanes)) * lanes
    memory: NDArray[Any] = np.zeros(height * width + lanes, dtype)
    start = -memory.ctypes.data % _CACHE_LINE // memory.itemsize
    table = memory[start : start + height * width].reshape(height, width)
    table[:, :columns] = rows
    return table


class _Lanes(types.Type):  # type: ignore[misc]
    def __init__(self, element: Any) -> None:
        self.element, self.width = element, 8 * _CACHE_LINE // element.bitwidth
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


@intrinsic
def load(_typing: Any, table: Any, row: Any, column: Any) -> Any:
    """The vector that starts at `table[row, column]`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=4)

    return _Lanes(table.dtype)(table, row, column), emit


@intrinsic
def store(_typing: Any, table: Any, row: Any, column: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[3], _address(context, builder, signature, args), align=4)

    return types.none(table, row, column, lanes), emit


@intrinsic
def positive_part(_typing: Any, lanes: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        vector = args[0].type
        if lanes == _INTEGERS:
            return _call(builder, f"llvm.smax.v{WIDTH}i64", vector, args[0], vector(None))
        return builder.select(
            builder.fcmp_ordered(">", args[0], vector(None)), args[0], vector(None)
        )

    return lanes(lanes), emit


@intrinsic
def as_floats(_typing: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.sitofp(args[0], context.get_value_type(_FLOATS))

    return _FLOATS(_INTEGERS), emit


@intrinsic
def total(_typing: Any, lanes: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        element = args[0].type.element
        if lanes == _INTEGERS:
            return _call(builder, f"llvm.vector.reduce.add.v{WIDTH}i64", element, args[0])
        name = f"llvm.vector.reduce.fadd.v{lanes.width}f{lanes.element.bitwidth}"
        return _call(builder, name, element, element(-0.0), args[0], fastmath=("reassoc",))

    return lanes.element(lanes), emit


@intrinsic
def lowest_bit(_typing: Any, bits: Any) -> Any:
    """The first lane that a word of flags names."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], cgutils.true_bit)

    return bits(bits), emit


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

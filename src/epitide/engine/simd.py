"""Eight numbers as one value in compiled code, with + and ×.

Over rows of a few dozen numbers, the loops that the compiler vectorises by itself spend most of
their time on checks and remainders. Rows padded to whole vectors need neither. No index is checked,
and none may be negative.
"""

import ctypes
import math
import operator
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.extending import intrinsic

from epitide.arrays import Floats
from epitide.engine.jit import helper

WIDTH = 8
FIRST = cast(int, np.int64(0))  # a plain 0 would compile the function it is passed to once more

_MACHINE_TYPE = ir.VectorType(ir.DoubleType(), WIDTH)
_BYTES = 8 * WIDTH
_extending: Any = extending  # most of it has no type hints


class VectorType(types.Type):
    pass


_VECTOR = VectorType("Vector")
_OPERANDS = (_VECTOR, _VECTOR), (_VECTOR, types.float64), (types.float64, _VECTOR)
_extending.register_model(VectorType)(
    lambda manager, kind: _extending.models.PrimitiveModel(manager, kind, _MACHINE_TYPE)
)


def padded(size: int) -> int:
    return -(-size // WIDTH) * WIDTH


def zeros(*shape: int) -> Floats:
    """An array whose rows are padded to whole vectors, each within one line of the cache."""
    found = empty(*shape)
    found.fill(0)
    return found


def empty(*shape: int) -> Floats:
    """The same, with any values."""
    return aligned(*shape[:-1], padded(shape[-1]))


def aligned(*shape: int) -> Floats:
    """An array with any values that begins a line of the cache, and has a vector to spare."""
    room = np.empty(math.prod(shape) + 2 * WIDTH)
    first = -ctypes.addressof(ctypes.c_char.from_buffer(room.data)) % _BYTES // 8
    return room[first : first + math.prod(shape)].reshape(shape)


def _address(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    """That of the element of a C-ordered array, the first argument, that the last one indexes."""
    array, offset = context.make_array(kinds[0])(context, builder, values[0]), ir.IntType(64)(0)
    for axis, kind in enumerate(kinds[-1]):
        index = context.cast(builder, builder.extract_value(values[-1], axis), kind, types.int64)
        offset = builder.add(builder.mul(offset, builder.extract_value(array.shape, axis)), index)
    return builder.bitcast(builder.gep(array.data, [offset]), _MACHINE_TYPE.as_pointer())


def _fits(array: Any, index: Any) -> bool:
    return bool((array.dtype, array.layout, array.ndim) == (types.float64, "C", len(index)))


def _as_vector(builder: Any, value: Any) -> Any:
    if value.type == _MACHINE_TYPE:
        return value
    one = builder.insert_element(_MACHINE_TYPE(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), WIDTH)(None))


@intrinsic
def _load(typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature.args, values), align=8)

    return (_VECTOR(array, index), generate) if _fits(array, index) else None


@intrinsic
def _store(typing: Any, array: Any, value: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature.args, values)
        builder.store(_as_vector(builder, values[1]), address, align=8)
        return context.get_dummy_value()

    return (types.void(array, value, index), generate) if _fits(array, index) else None


@intrinsic
def _store_some(typing: Any, array: Any, vectors: Any, count: Any, index: Any) -> Any:
    """Store up to `count` of a tuple of vectors in rows that follow each other."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature.args, values)
        width = builder.extract_value(
            context.make_array(array)(context, builder, values[0]).shape, 1
        )
        with ExitStack() as branches:
            for row in range(len(vectors)):
                wanted = builder.icmp_signed(">", values[2], values[2].type(row))
                branches.enter_context(builder.if_then(wanted))
                builder.store(builder.extract_value(values[1], row), address, align=8)
                numbers = builder.bitcast(address, ir.DoubleType().as_pointer())
                address = builder.bitcast(builder.gep(numbers, [width]), address.type)
        return context.get_dummy_value()

    return (types.void(array, vectors, count, index), generate) if _fits(array, index) else None


@intrinsic
def _item(typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature.args, values)
        return builder.load(builder.bitcast(address, ir.DoubleType().as_pointer()))

    return (types.float64(array, index), generate) if _fits(array, index) else None


@intrinsic
def _splat(typing: Any, value: Any) -> Any:
    return _VECTOR(types.float64), lambda _, builder, __, values: _as_vector(builder, values[0])


@intrinsic
def _short_loops(typing: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        for attribute in ("optsize", "noimplicitfloat"):
            builder.function.attributes.add(attribute)
        return context.get_dummy_value()

    return types.void(), generate


def _define(operation: Callable[[Any, Any], Any], instruction: str) -> None:
    def result(left: Any, right: Any) -> Any:
        return _VECTOR if (left, right) in _OPERANDS else None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vectors = [_as_vector(builder, value) for value in values]
        return getattr(builder, instruction)(*vectors, flags=["contract"])

    _extending.type_callable(operation)(lambda context: result)
    for operands in _OPERANDS:
        _extending.lower_builtin(operation, *operands)(generate)


_define(operator.add, "fadd")
_define(operator.mul, "fmul")

# In compiled code only. An index is a tuple, and a vector runs along the last axis from there.
load: Any = _load  # load(array, index)
store: Any = _store  # store(array, vector or number, index)
item: Any = _item  # item(array, index): one number
_store_rows: Any = _store_some
splat: Any = _splat  # splat(number): a vector of it
short_loops: Any = _short_loops  # short_loops(): neither unroll nor vectorise in this function


@helper
def add_to(array: Floats, vector: Any, index: Any) -> None:
    store(array, load(array, index) + vector, index)


@helper
def multiply(
    left: Floats, column: int, right: Floats, product: Floats, rows: int, width: int
) -> None:
    """Set product[:rows] to left[:, column:][:, :rows].T @ right, up to the vector of `width`.

    Eight rows are summed at once, which keeps the processor busy. That may read seven numbers past
    the end of `left`, for which `empty` leaves room.
    """
    short_loops()
    for j in range(0, width, WIDTH):
        for first in range(0, rows, 8):
            a = b = c = d = e = f = g = h = splat(0.0)
            i = column + first
            for k in range(len(left)):
                row = load(right, (k, j))
                a, b = a + item(left, (k, i)) * row, b + item(left, (k, i + 1)) * row
                c, d = c + item(left, (k, i + 2)) * row, d + item(left, (k, i + 3)) * row
                e, f = e + item(left, (k, i + 4)) * row, f + item(left, (k, i + 5)) * row
                g, h = g + item(left, (k, i + 6)) * row, h + item(left, (k, i + 7)) * row
            _store_rows(product, (a, b, c, d, e, f, g, h), rows - first, (first, j))

"""Short float32 vectors as a Numba type that lives in one SIMD register.

Inside a kernel a `Vector` has the arithmetic operators, lane by lane, and a number stands for itself in every
lane. Points, directions and colours use three lanes of four. The code is LLVM's generic vector arithmetic, so
it builds for any processor.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

Vector = Any
"""What these functions take and return. It exists only inside kernels."""

intrinsic: Any = extending.intrinsic
"""A function made with it is called without its first parameter, which type checkers cannot be told."""

_FLOAT, _INDEX = ir.FloatType(), ir.IntType(32)
_FLAGS = ("nsz", "contract")


class _Lanes(types.Type):
    def __init__(self, count: int) -> None:
        self.count = count
        self.machine_type = ir.VectorType(_FLOAT, count)
        super().__init__(f"Lanes({count})")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        super().__init__(manager, lanes, lanes.machine_type)


_FOUR = _Lanes(4)


def _shuffle(builder: Any, value: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(value, value, ir.Constant(ir.VectorType(_INDEX, len(order)), order))


def _pack(context: Any, builder: Any, numbers: Any, number_types: Any) -> Any:
    packed = _FOUR.machine_type(None)
    for index, (number, kind) in enumerate(zip(numbers, number_types, strict=True)):
        packed = builder.insert_element(
            packed, context.cast(builder, number, kind, types.float32), _INDEX(index)
        )
    return packed


def _operands(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """Return the arguments as vectors of one width, each number spread over the lanes."""
    count = next(kind.count for kind in signature.args if isinstance(kind, _Lanes))
    return [
        value
        if isinstance(kind, _Lanes)
        else _shuffle(builder, _pack(context, builder, [value], [kind]), [0] * count)
        for value, kind in zip(values, signature.args, strict=True)
    ]


def _lanewise(function: Any, emit: Callable[[Any, Any, Any], Any]) -> None:
    """Teach Numba `function(a, b)` for two vectors, or a vector and a number."""

    def result_type(a: Any, b: Any) -> Any:
        if isinstance(a, _Lanes) and (a == b or isinstance(b, types.Number)):
            return a
        return b if isinstance(b, _Lanes) and isinstance(a, types.Number) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *_operands(context, builder, signature, values))

    type_callable(function)(lambda context: result_type)
    for pair in ((_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes)):
        lower_builtin(function, *pair)(lower)


def minimum(a: Vector, b: Vector) -> Vector:
    """Return the smaller of `a` and `b` in each lane."""
    raise TypeError("minimum() runs only inside a kernel")


def maximum(a: Vector, b: Vector) -> Vector:
    """Return the larger of `a` and `b` in each lane."""
    raise TypeError("maximum() runs only inside a kernel")


for _name in ("add", "sub", "mul", "truediv"):
    for _operator in (getattr(operator, _name), getattr(operator, f"i{_name}")):
        _instruction = operator.attrgetter(f"f{_name.removeprefix('true')}")
        _lanewise(_operator, lambda builder, a, b, f=_instruction: f(builder)(a, b, flags=_FLAGS))  # type: ignore[misc]
_lanewise(minimum, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
_lanewise(maximum, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


@intrinsic
def vector(typing: Any, x: Any, y: Any, z: Any) -> Any:
    """Return a vector from three numbers."""
    return _FOUR(x, y, z), lambda context, builder, signature, values: _pack(
        context, builder, values, signature.args
    )


@intrinsic
def lane(typing: Any, lanes: Any, index: Any) -> Any:
    """Return the number in one lane."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.fpext(builder.extract_element(*values), ir.DoubleType())

    return types.float64(lanes, types.intp), lower


def _address(context: Any, builder: Any, array_type: Any, array: Any, lanes: _Lanes) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(data, lanes.machine_type.as_pointer())


def loader(count: int) -> Any:
    """Return a function that reads a vector of `count` lanes from the start of a contiguous float32 array."""
    lanes = _Lanes(count)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature.args[0], values[0], lanes), align=4)

    return intrinsic(lambda typing, array: (lanes(array), lower) if array.dtype == types.float32 else None)


load = loader(4)


@intrinsic
def store(typing: Any, array: Any, lanes: Any) -> Any:
    """Write a vector to the start of a contiguous float32 array."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[1], _address(context, builder, array, values[0], lanes), align=4)

    return (types.none(array, lanes), lower) if array.dtype == types.float32 else None


@intrinsic
def dot(typing: Any, a: Any, b: Any) -> Any:
    """Return the dot product of the first three lanes."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        product = builder.fmul(*values)
        x, y, z = (builder.extract_element(product, _INDEX(index)) for index in range(3))
        return builder.fpext(builder.fadd(builder.fadd(x, y), z), ir.DoubleType())

    return types.float64(a, b), lower


@intrinsic
def at_most(typing: Any, a: Any, b: Any) -> Any:
    """Return an integer with one bit set for each lane in which `a <= b`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<=", *values), ir.IntType(a.count))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(a, b), lower


@intrinsic
def lowest_bit(typing: Any, bits: Any) -> Any:
    """Return the position of the lowest bit that is set."""
    return types.int64(types.int64), lambda context, builder, signature, values: builder.cttz(
        values[0], cgutils.true_bit
    )


@intrinsic
def reverse_bits(typing: Any, bits: Any) -> Any:
    """Return a 32-bit integer, mirrored."""
    return types.uint32(types.uint32), lambda context, builder, signature, values: builder.bitreverse(
        values[0]
    )


def scratch(count: int, item: Any) -> Any:
    """Return a function that reserves `count` items on its caller's stack, for `numba.carray` to view."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return cgutils.alloca_once(builder, context.get_data_type(item), size=count)

    return intrinsic(lambda typing: (types.CPointer(item)(), lower))

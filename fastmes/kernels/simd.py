"""Explicit vectors for Numba kernels.

A fold must keep its sums in registers across transits, which automatic vectorisation does not do.
These are LLVM's portable vectors: a long one becomes as many registers as the machine needs.
Indices count elements from the start of a contiguous array, and are checked only under NUMBA_BOUNDSCHECK=1.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

LANES = 16  # float32 values in the widest register
TILE_BYTES = 256  # four of the widest registers
intrinsic: Any = extending.intrinsic  # callers omit the first argument, which its type hints do not know
_FLOAT_FLAGS = ("contract", "nsz")


class Vector(types.Type):
    """`lanes` numbers of type `dtype`."""

    def __init__(self, dtype: Any, lanes: int) -> None:
        self.dtype, self.lanes = dtype, lanes
        super().__init__(name=f"Vector({dtype}, {lanes})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.lanes))


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any, lanes: int) -> Any:
    fields = context.make_array(kind)(context, builder, array)
    if context.enable_boundscheck:
        for end in (index, builder.add(index, index.type(lanes - 1))):
            cgutils.do_boundscheck(context, builder, end, fields.nitems)
    first = builder.gep(fields.data, [index])
    return builder.bitcast(first, ir.VectorType(context.get_value_type(kind.dtype), lanes).as_pointer())


def _shuffle(builder: Any, left: Any, right: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(left, right, ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order))


def _broadcast(builder: Any, value: Any, lanes: int) -> Any:
    empty = ir.Constant(ir.VectorType(value.type, lanes), ir.Undefined)
    return _shuffle(builder, builder.insert_element(empty, value, ir.IntType(32)(0)), empty, [0] * lanes)


def _larger(builder: Any, left: Any, right: Any) -> Any:
    compare = builder.icmp_signed if isinstance(left.type.element, ir.IntType) else builder.fcmp_ordered
    return builder.select(compare(">", left, right), left, right)


def _sum(builder: Any, left: Any, right: Any) -> Any:
    """Integers saturate, so that a strong signal cannot wrap around."""
    if not isinstance(left.type.element, ir.IntType):
        return builder.fadd(left, right, flags=_FLOAT_FLAGS)
    name = f"llvm.sadd.sat.v{left.type.count}i{left.type.element.width}"
    signature = ir.FunctionType(left.type, [left.type, left.type])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), [left, right])


@intrinsic(prefer_literal=True)
def load(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    """`lanes` values of `array` from `index` on. `lanes` must be a constant."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, values[0], values[1], lanes.literal_value), align=1)

    return Vector(array.dtype, lanes.literal_value)(array, types.intp, lanes), generate


@intrinsic
def load_tile(_: Any, array: Any, index: Any) -> Any:
    """`TILE_BYTES` of `array` from `index` on."""
    lanes = 8 * TILE_BYTES // array.dtype.bitwidth

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, values[0], values[1], lanes), align=1)

    return Vector(array.dtype, lanes)(array, types.intp), generate


@intrinsic
def zero_tile(_: Any, array: Any) -> Any:
    """A tile of zeros of the type of `array`."""
    vector = Vector(array.dtype, 8 * TILE_BYTES // array.dtype.bitwidth)
    return vector(array), lambda context, *_: ir.Constant(context.get_value_type(vector), None)


@intrinsic
def lanes_over(_: Any, tile: Any, quarter: Any, limit: Any) -> Any:
    """A bit for each lane in one quarter of an integer tile that is over `limit`.

    With `quarter` -1, the bits of all four quarters together.
    """
    width = tile.lanes // 4

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        vector, which, bound = values
        parts = [_shuffle(builder, vector, vector, list(range(i * width, (i + 1) * width))) for i in range(4)]
        chosen = _larger(builder, _larger(builder, *parts[:2]), _larger(builder, *parts[2:]))
        for i, part in enumerate(parts):
            chosen = builder.select(builder.icmp_signed("==", which, which.type(i)), part, chosen)
        bounds = _broadcast(builder, builder.trunc(bound, chosen.type.element), width)
        bits = builder.bitcast(builder.icmp_signed(">", chosen, bounds), ir.IntType(width))
        return builder.zext(bits, ir.IntType(64)) if width < 64 else bits

    return types.uint64(tile, types.intp, types.intp), generate


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    """The place of the lowest bit that is set."""
    return types.int64(types.uint64), lambda _, builder, __, values: builder.cttz(values[0], cgutils.false_bit)


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write `vector` to `array` from `index` on."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, array, values[0], values[1], vector.lanes), align=1)

    return types.void(array, types.intp, Vector(array.dtype, vector.lanes)), generate


@intrinsic(prefer_literal=True)
def splat(_: Any, value: Any, lanes: Any) -> Any:
    """`value` in each of `lanes` lanes."""
    vector = Vector(types.unliteral(value), lanes.literal_value)
    return vector(vector.dtype, lanes), lambda _, builder, __, values: _broadcast(builder, values[0], vector.lanes)


@intrinsic
def join(_: Any, left: Any, right: Any) -> Any:
    """Two vectors of one length, end to end."""

    def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return _shuffle(builder, values[0], values[1], list(range(2 * left.lanes)))

    return Vector(left.dtype, 2 * left.lanes)(left, left), generate


@intrinsic
def transpose(_: Any, source: Any, start: Any, stride: Any, target: Any, to: Any, step: Any) -> Any:
    """Copy a square of `LANES` rows, `stride` apart, as columns of rows that are `step` apart."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> None:
        def row(kind: Any, array: Any, first: Any, spacing: Any, number: int) -> Any:
            index = builder.add(first, builder.mul(spacing, spacing.type(number)))
            return _address(context, builder, kind, array, index, LANES)

        rows = [builder.load(row(source, values[0], values[1], values[2], i), align=1) for i in range(LANES)]
        half = LANES // 2
        zips = [[at + i // 2 + LANES * (i % 2) for i in range(LANES)] for at in (0, half)]
        for _ in range(half.bit_length()):
            rows = [_shuffle(builder, rows[i], rows[i + half], order) for i in range(half) for order in zips]
        for i, column in enumerate(rows):
            builder.store(column, row(target, values[3], values[4], values[5], i), align=1)

    return types.void(source, types.intp, types.intp, target, types.intp, types.intp), generate


@intrinsic
def root(_: Any, vector: Any) -> Any:
    """The square root of each lane."""

    def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
        name, kind = f"llvm.sqrt.v{vector.lanes}f{vector.dtype.bitwidth}", values[0].type
        return builder.call(cgutils.get_or_insert_function(builder.module, ir.FunctionType(kind, [kind]), name), values)

    return vector(vector), generate


@intrinsic
def where_under(_: Any, vector: Any, limit: Any, under: Any, other: Any) -> Any:
    """`under` in the lanes where `vector` is under `limit`, and `other` in the rest."""

    def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *values[:2]), *values[2:])

    return vector(vector, vector, vector, vector), generate


def _lanewise(operation: Callable[[Any, Any, Any], Any], *symbols: Any) -> Any:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        return left(left, left), lambda _, builder, __, values: operation(builder, *values)

    for symbol in symbols:
        overload(symbol)(lambda a, b: (lambda a, b: apply(a, b)) if isinstance(a, Vector) else None)
    return apply


def _across_lanes(operation: Callable[[Any, Any, Any], Any]) -> Any:
    def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
        vector = values[0]
        while half := vector.type.count // 2:
            low, high = (_shuffle(builder, vector, vector, list(range(at, at + half))) for at in (0, half))
            vector = operation(builder, low, high)
        return builder.extract_element(vector, ir.IntType(32)(0))

    @intrinsic
    def apply(_: Any, vector: Any) -> Any:
        return vector.dtype(vector), generate

    return apply


_lanewise(_sum, operator.add, operator.iadd)
_lanewise(lambda builder, a, b: builder.fsub(a, b, flags=_FLOAT_FLAGS), operator.sub)
_lanewise(lambda builder, a, b: builder.fmul(a, b, flags=_FLOAT_FLAGS), operator.mul)
_lanewise(lambda builder, a, b: builder.fdiv(a, b), operator.truediv)
maximum = _lanewise(_larger)
minimum = _lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
where_positive = _lanewise(
    lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, a.type(None)), b, a.type(None))
)
largest = _across_lanes(_larger)
total = _across_lanes(_sum)

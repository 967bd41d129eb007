"""Vectors of eight float32 values for kernels.

LLVM lowers them to whatever the CPU has (AVX2, SSE, NEON), so kernels stay portable and do not
depend on the auto-vectoriser. `load` and `store` take a flat index into a contiguous array and do
not check bounds.
"""

import math
import operator
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8
Vector: TypeAlias = Any
_IR_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_IR_INDEX = ir.IntType(32)


def padded(length: int) -> int:
    """The next multiple of the vector length."""
    return -(-length // LANES) * LANES


def aligned_zeros(*shape: int) -> Any:
    """A float32 array that starts on a cache line, with a spare vector after its end."""
    size = math.prod(shape)
    memory = np.zeros(size + 16 + LANES, np.float32)
    start = -memory.ctypes.data % 64 // 4
    return memory[start : start + size].reshape(shape)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="float32x8")


_VECTOR = _VectorType()


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _IR_VECTOR)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.data_model_manager[signature.args[0]].get(builder, args[0], "data")
    index = context.cast(builder, args[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(data, [index]), _IR_VECTOR.as_pointer())


def _lanes(numbers: list[int]) -> Any:
    return ir.Constant(ir.VectorType(_IR_INDEX, LANES), numbers)


def _shuffle(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, _lanes(lanes))


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _is_float32(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float32 and array.layout == "C"


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=4, typ=_IR_VECTOR)

    return (_VECTOR(array, index), emit) if _is_float32(array) else None


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, signature, args), align=4)
        return context.get_dummy_value()

    return (types.none(array, index, value), emit) if _is_float32(array) else None


def _broadcast(builder: Any, scalar: Any) -> Any:
    first = builder.insert_element(ir.Constant(_IR_VECTOR, None), scalar, _IR_INDEX(0))
    return _shuffle(builder, first, [0] * LANES)


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """A number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _broadcast(builder, context.cast(builder, args[0], value, types.float32))

    return _VECTOR(value), emit


@intrinsic
def load_splat(_: Any, array: Any, index: Any) -> Any:
    """One entry of an array in every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args)
        address = builder.bitcast(address, ir.FloatType().as_pointer())
        return _broadcast(builder, builder.load(address, typ=ir.FloatType()))

    return (_VECTOR(array, index), emit) if _is_float32(array) else None


@intrinsic
def gather(_: Any, table: Any, indices: Any, first: Any) -> Any:
    """The real and the imaginary parts of a complex64 table at LANES of the indices."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        entries, places = (
            context.data_model_manager[kind].get(builder, array, "data")
            for kind, array in zip((table, indices), args)
        )
        pairs = ir.Constant(ir.VectorType(ir.DoubleType(), LANES), None)
        entries = builder.bitcast(entries, ir.DoubleType().as_pointer())
        for lane in range(LANES):
            place = builder.load(builder.gep(places, [builder.add(args[2], args[2].type(lane))]))
            pair = builder.load(builder.gep(entries, [place]), align=4)
            pairs = builder.insert_element(pairs, pair, _IR_INDEX(lane))
        parts = builder.bitcast(pairs, ir.VectorType(ir.FloatType(), 2 * LANES))
        halves = [_shuffle(builder, parts, list(range(n, 2 * LANES, 2))) for n in (0, 1)]
        return context.make_tuple(builder, signature.return_type, halves)

    signature = types.UniTuple(_VECTOR, 2)(table, indices, first)
    return (signature, emit) if table.dtype == types.complex64 else None


@intrinsic
def lanes_above(_: Any, a: Any, b: Any) -> Any:
    """An integer whose bit i is set where a[i] > b[i]."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(">", *args), ir.IntType(LANES))
        return builder.zext(bits, cgutils.intp_t)

    return types.intp(a, b), emit


@intrinsic
def transposed(_: Any, square: Any) -> Any:
    """A tuple of LANES vectors, with rows and lanes exchanged."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        rows = cgutils.unpack_tuple(builder, args[0])
        # Each pass exchanges one bit of the row's number with that bit of the lane's.
        for bit in (1, 2, 4):
            rows = [
                builder.shuffle_vector(
                    rows[row & ~bit],
                    rows[row | bit],
                    _lanes([n & ~bit | row & bit | LANES * bool(n & bit) for n in range(LANES)]),
                )
                for row in range(LANES)
            ]
        return context.make_tuple(builder, square, rows)

    return square(square), emit


@intrinsic
def maximum(_: Any, a: Any, b: Any) -> Any:
    return _VECTOR(a, b), lambda context, builder, signature, args: _larger(builder, *args)


def _across_lanes(combine: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = args[0]
        for distance in (4, 2, 1):
            swapped = _shuffle(builder, vector, [lane ^ distance for lane in range(LANES)])
            vector = combine(builder, vector, swapped)
        return builder.extract_element(vector, _IR_INDEX(0))

    @intrinsic
    def apply(_: Any, vector: Any) -> Any:
        return types.float32(vector), emit

    return apply


def _define_operator(instruction: str, *operators: Any) -> None:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        # "contract" lets a product and a sum fuse into one instruction.
        return getattr(builder, instruction)(*args, flags=["contract"])

    for one in operators:
        type_callable(one)(lambda _: lambda a, b: _VECTOR if a == b == _VECTOR else None)
        lower_builtin(one, _VECTOR, _VECTOR)(emit)


_define_operator("fadd", operator.add, operator.iadd)
_define_operator("fsub", operator.sub, operator.isub)
_define_operator("fmul", operator.mul, operator.imul)
total = _across_lanes(lambda builder, a, b: builder.fadd(a, b))
largest = _across_lanes(_larger)

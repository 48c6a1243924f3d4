"""Vectors of 512 bits for Numba, as LLVM vector types.

Numba widens narrow integers in ordinary code, which wastes most of each register. These
intrinsics keep the lanes narrow. They name no instruction set: LLVM splits a vector over as many
registers as the processor needs. Arrays are addressed by flat offsets, without bounds checks.

`Any` stands for Numba's types and llvmlite's values, which have no annotations.
Numba's cache does not watch this file. After an edit here, delete `__pycache__`.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, register_model

BYTES = 64

intrinsic: Any = extending.intrinsic  # Callers omit the first argument, Numba's typing context.

_BYTE, _SHORT, _INT, _LONG = (ir.IntType(bits) for bits in (8, 16, 32, 64))


class Vector(types.Type):
    def __init__(self, lane: Any) -> None:
        self.lane = lane
        super().__init__(name=f"Vector({lane})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        lane = manager.lookup(vector.lane).get_value_type()
        super().__init__(manager, vector, ir.VectorType(lane, 8 * BYTES // vector.lane.bitwidth))


def _typed(signature: Any, emit: Callable[..., Any]) -> Any:
    """Pairs a signature with the function that emits its code from a builder and LLVM values."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        unboxed = [
            context.make_array(kind)(context, builder, value).data
            if isinstance(kind, types.Array)
            else value
            for kind, value in zip(signature.args, values, strict=True)
        ]
        result = emit(builder, context.get_value_type(signature.return_type), *unboxed)
        return context.get_dummy_value() if signature.return_type == types.void else result

    return signature, generate


def _address(builder: Any, data: Any, offset: Any, pointee: Any) -> Any:
    return builder.bitcast(builder.gep(data, [offset]), pointee.as_pointer())


def _constant(like: Any, value: int) -> Any:
    return ir.Constant(like.type, [value] * like.type.count)


def _shuffle(builder: Any, vector: Any, lanes: Any) -> Any:
    mask = ir.Constant(ir.VectorType(_INT, len(lanes)), list(lanes))
    return builder.shuffle_vector(vector, vector, mask)


def _broadcast(builder: Any, scalar: Any, count: int) -> Any:
    single = builder.insert_element(ir.VectorType(scalar.type, 1)(None), scalar, _INT(0))
    return _shuffle(builder, single, [0] * count)


def _is_float(vector: Any) -> bool:
    return isinstance(vector.type.element, ir.DoubleType)


@intrinsic
def load(_: Any, array: Any, offset: Any) -> Any:
    def emit(builder: Any, result: Any, data: Any, offset: Any) -> Any:
        return builder.load(_address(builder, data, offset, result), align=1)

    return _typed(Vector(array.dtype)(array, types.intp), emit)


@intrinsic
def load_repeated(_: Any, array: Any, offset: Any) -> Any:
    """Loads eight bytes, and repeats them eight times."""

    def emit(builder: Any, result: Any, data: Any, offset: Any) -> Any:
        word = builder.load(_address(builder, data, offset, _LONG), align=1)
        return builder.bitcast(_broadcast(builder, word, 8), result)

    return _typed(Vector(types.int8)(array, types.intp), emit)


@intrinsic
def store(_: Any, array: Any, offset: Any, vector: Any) -> Any:
    def emit(builder: Any, _: Any, data: Any, offset: Any, vector: Any) -> None:
        builder.store(vector, _address(builder, data, offset, vector.type), align=1)

    return _typed(types.void(array, types.intp, vector), emit)


@intrinsic
def store_deficits(_: Any, array: Any, offset: Any, best: Any, row: Any, shift: Any) -> Any:
    """Stores min((best − row) >> shift, 128) for int16 lanes, as 32 unsigned bytes."""

    def emit(builder: Any, _: Any, data: Any, offset: Any, best: Any, row: Any, shift: Any) -> None:
        deficits = builder.lshr(builder.sub(best, row), _broadcast(builder, shift, 32))
        cap = _constant(deficits, 128)
        capped = builder.select(builder.icmp_unsigned("<", deficits, cap), deficits, cap)
        narrow = builder.trunc(capped, ir.VectorType(_BYTE, 32))
        builder.store(narrow, _address(builder, data, offset, narrow.type), align=1)

    return _typed(types.void(array, types.intp, best, row, types.int16), emit)


@intrinsic
def zeros(_: Any, lane: Any) -> Any:
    def emit(builder: Any, result: Any, _: Any) -> Any:
        return result(None)

    return _typed(Vector(lane.instance_type)(lane), emit)


@intrinsic
def add(_: Any, left: Any, right: Any) -> Any:
    def emit(builder: Any, _: Any, left: Any, right: Any) -> Any:
        return builder.fadd(left, right) if _is_float(left) else builder.add(left, right)

    return _typed(left(left, left), emit)


@intrinsic
def subtract(_: Any, left: Any, right: Any) -> Any:
    """Subtracts lanes; integers wrap around."""

    def emit(builder: Any, _: Any, left: Any, right: Any) -> Any:
        return builder.fsub(left, right) if _is_float(left) else builder.sub(left, right)

    return _typed(left(left, left), emit)


@intrinsic
def scaled(_: Any, vector: Any, factor: Any) -> Any:
    def emit(builder: Any, _: Any, vector: Any, factor: Any) -> Any:
        return builder.fmul(vector, _broadcast(builder, factor, vector.type.count))

    return _typed(vector(vector, types.float64), emit)


def _select(comparison: str, vector: Any) -> Any:
    """Takes each lane from the left vector where the comparison holds, and else from the right."""

    def emit(builder: Any, _: Any, left: Any, right: Any) -> Any:
        compare = builder.fcmp_ordered if _is_float(left) else builder.icmp_signed
        return builder.select(compare(comparison, left, right), left, right)

    return _typed(vector(vector, vector), emit)


@intrinsic
def maximum(_: Any, left: Any, right: Any) -> Any:
    return _select(">", left)


@intrinsic
def minimum(_: Any, left: Any, right: Any) -> Any:
    return _select("<", left)


@intrinsic
def mark_greater(_: Any, left: Any, right: Any, marks: Any, mark: Any) -> Any:
    """Returns the int16 `marks`, with `mark` in the lanes where `left` exceeds `right`."""

    def emit(builder: Any, _: Any, left: Any, right: Any, marks: Any, mark: Any) -> Any:
        greater = builder.icmp_signed(">", left, right)
        return builder.select(greater, _broadcast(builder, mark, marks.type.count), marks)

    return _typed(left(left, left, left, types.int16), emit)


@intrinsic
def rounded_up(_: Any, vector: Any) -> Any:
    def emit(builder: Any, result: Any, vector: Any) -> Any:
        kind = ir.FunctionType(result, [result])
        ceiling = cgutils.get_or_insert_function(builder.module, kind, "llvm.ceil.v8f64")
        return builder.call(ceiling, [vector])

    return _typed(vector(vector), emit)


@intrinsic
def store_whole(_: Any, array: Any, offset: Any, vector: Any) -> Any:
    """Stores float64 lanes that hold whole numbers as eight entries of an array of integers."""

    def emit(builder: Any, _: Any, data: Any, offset: Any, vector: Any) -> None:
        wide = builder.fptosi(vector, ir.VectorType(_INT, 8))
        narrow = builder.trunc(wide, ir.VectorType(ir.IntType(array.dtype.bitwidth), 8))
        builder.store(narrow, _address(builder, data, offset, narrow.type), align=1)

    return _typed(types.void(array, types.intp, vector), emit)


@intrinsic
def total(_: Any, vector: Any) -> Any:
    """Sums all lanes; int16 lanes are widened first."""

    def emit(builder: Any, _: Any, vector: Any) -> Any:
        plus = builder.fadd if _is_float(vector) else builder.add
        if not _is_float(vector):
            vector = builder.sext(vector, ir.VectorType(_INT, vector.type.count))
        while (count := vector.type.count) > 1:
            halves = range(count // 2), range(count // 2, count)
            vector = plus(*(_shuffle(builder, vector, half) for half in halves))
        return builder.extract_element(vector, _INT(0))

    result = types.float64 if vector.lane == types.float64 else types.int32
    return _typed(result(vector), emit)


@intrinsic
def pair_sums(_: Any, vector: Any) -> Any:
    """Adds neighbouring non-negative bytes into int16 lanes."""

    def emit(builder: Any, result: Any, vector: Any) -> Any:
        pairs = builder.bitcast(vector, result)
        low = builder.and_(pairs, _constant(pairs, 0xFF))
        return builder.add(low, builder.lshr(pairs, _constant(pairs, 8)))

    return _typed(Vector(types.int16)(vector), emit)


@intrinsic
def quads_reaching(_: Any, vector: Any, floor: Any) -> Any:
    """Sums each four non-negative int16 lanes. Bit i tells whether sum i is at least `floor`."""

    def emit(builder: Any, _: Any, vector: Any, floor: Any) -> Any:
        sums = builder.bitcast(vector, ir.VectorType(_LONG, 8))
        alternate = _constant(sums, 0x0000FFFF0000FFFF)
        shifted = builder.lshr(sums, _constant(sums, 16))
        sums = builder.add(builder.and_(sums, alternate), builder.and_(shifted, alternate))
        sums = builder.add(sums, builder.lshr(sums, _constant(sums, 32)))
        sums = builder.and_(sums, _constant(sums, 0xFFFFFFFF))
        bits = builder.icmp_signed(">=", sums, _broadcast(builder, floor, 8))
        return builder.zext(builder.bitcast(bits, _BYTE), _LONG)

    return _typed(types.int64(vector, types.int64), emit)


@intrinsic
def trailing_zeros(_: Any, bits: Any) -> Any:
    """Counts the zero bits below the lowest one; 64 for zero."""

    def emit(builder: Any, _: Any, bits: Any) -> Any:
        return builder.cttz(bits, cgutils.false_bit)

    return _typed(types.int64(types.int64), emit)

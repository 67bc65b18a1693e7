"""Vectors of 64 signed bytes for Numba kernels, as `simd` has vectors of floats.

Sums stop at -128 and 127, and do not wrap round.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, register_model

from spinsieve.kernels.simd import LANES, Vector, intrinsic

WIDTH = 64
_BYTE, _INDEX = ir.IntType(8), ir.IntType(32)
_ALL, _FEW = ir.VectorType(_BYTE, WIDTH), ir.VectorType(_BYTE, LANES)


class Bytes(types.Type):
    """The Numba type of such a vector."""

    def __init__(self) -> None:
        super().__init__("Bytes")


@register_model(Bytes)
class _BytesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Bytes) -> None:
        super().__init__(manager, vector, _ALL)


def _pointer(context: Any, builder: Any, kind: Any, place: Any, to: Any) -> Any:
    """To where an array and an offset say."""
    data = context.make_array(kind)(context, builder, place[0]).data
    return builder.bitcast(builder.gep(data, [place[1]]), to.as_pointer())


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, WIDTH), order))


def _call(builder: Any, name: str, args: Any) -> Any:
    kind = ir.FunctionType(args[0].type, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)


@intrinsic
def load(_: Any, array: Any, offset: Any) -> Any:
    """The 64 bytes from `offset` on."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_pointer(context, builder, array, args, _ALL), align=1)

    return Bytes()(array, types.intp), generate


@intrinsic
def store(_: Any, array: Any, offset: Any, vector: Any) -> Any:
    """Overwrite the 64 bytes from `offset` on."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _pointer(context, builder, array, args, _ALL), align=1)

    return types.none(array, types.intp, vector), generate


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """64 copies of a whole number."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.insert_element(ir.Constant(_ALL, None), args[0], _INDEX(0))
        return _shuffle(builder, first, [0] * WIDTH)

    return Bytes()(types.int8), generate


@intrinsic
def add(_: Any, a: Any, b: Any) -> Any:
    """a + b."""
    return a(a, b), lambda _, builder, __, args: _call(builder, f"llvm.sadd.sat.v{WIDTH}i8", args)


@intrinsic
def most(_: Any, a: Any, b: Any) -> Any:
    """The greater of each two."""
    return a(a, b), lambda _, builder, __, args: _call(builder, f"llvm.smax.v{WIDTH}i8", args)


@intrinsic
def halve(_: Any, a: Any) -> Any:
    """Rounded down."""
    return a(a), lambda _, builder, __, args: builder.ashr(args[0], ir.Constant(_ALL, [1] * WIDTH))


@intrinsic
def any_reaches(_: Any, a: Any, level: Any) -> Any:
    """Whether a >= level in some byte."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.bitcast(builder.icmp_signed(">=", *args), ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(a, level), generate


@intrinsic
def store_lanes(_: Any, array: Any, offset: Any, stride: Any, vector: Any) -> Any:
    """Of eight values for each of eight lanes, store each lane's together, `stride` apart."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        order = [value * LANES + lane for lane in range(LANES) for value in range(LANES)]
        word = ir.IntType(8 * LANES)
        words = builder.bitcast(_shuffle(builder, args[3], order), ir.VectorType(word, LANES))
        for lane in range(LANES):
            at = builder.add(args[1], builder.mul(args[2], args[2].type(lane)))
            place = _pointer(context, builder, array, (args[0], at), word)
            builder.store(builder.extract_element(words, _INDEX(lane)), place, align=1)

    return types.none(array, types.intp, types.intp, vector), generate


@intrinsic
def store_floats(_: Any, array: Any, offset: Any, vector: Any) -> Any:
    """Store eight floats from -128 up as the nearest bytes."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        most = ir.Constant(args[2].type, [127.0] * LANES)
        capped = builder.select(builder.fcmp_ordered("<", args[2], most), args[2], most)
        whole = _call(builder, f"llvm.rint.v{LANES}f32", [capped])
        small = builder.trunc(builder.fptosi(whole, ir.VectorType(_INDEX, LANES)), _FEW)
        builder.store(small, _pointer(context, builder, array, args, _FEW), align=1)

    return types.none(array, types.intp, vector), generate


@intrinsic
def load_floats(_: Any, array: Any, offset: Any) -> Any:
    """The eight bytes from `offset` on, as floats."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        small = builder.load(_pointer(context, builder, array, args, _FEW), align=1)
        return builder.sitofp(small, context.get_value_type(signature.return_type))

    return Vector(types.float32)(array, types.intp), generate

"""Eight doubles that kernels treat as one number.

Each operation is one LLVM vector instruction, so vectorisation is certain rather than hoped for. LLVM
maps it to what the processor has: one AVX-512 register, two of AVX2, or four of NEON.
Lanes mix with floats under + - * /, comparisons give masks, and `where` takes the place of `if`.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from neascreen._jit.hooks import declare_function

Lanes: TypeAlias = Any  # exists in compiled code only
WIDTH = 8
VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
FUSE = ("contract",)
_INDEX = ir.IntType(32)


class LanesType(types.Type):
    llvm = VECTOR


class MaskType(types.Type):
    llvm = ir.VectorType(ir.IntType(1), WIDTH)


lanes_type, mask_type = LanesType("lanes"), MaskType("mask")


@register_model(LanesType)
@register_model(MaskType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, kind.llvm)


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, WIDTH), order))


def broadcast(builder: Any, scalar: Any) -> Any:
    """Emit a vector that holds one double in every lane."""
    return _shuffle(builder, builder.insert_element(VECTOR(ir.Undefined), scalar, _INDEX(0)), [0] * WIDTH)


def _vectors(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    return [
        value if kind == lanes_type else broadcast(builder, context.cast(builder, value, kind, types.float64))
        for kind, value in zip(kinds, values, strict=True)
    ]


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *vectors: Any) -> Any:
        signature = ir.FunctionType(VECTOR, [VECTOR] * len(vectors))
        function = declare_function(builder.module, signature, f"llvm.{name}.v{WIDTH}f64")
        return builder.call(function, vectors)

    return emit


def _unary(function: Any, emit: Callable[..., Any], kind: Any = lanes_type) -> None:
    type_callable(function)(lambda _: lambda a: kind if a == kind else None)
    lower_builtin(function, type(kind))(lambda context, builder, signature, args: emit(builder, *args))


def register_binary(function: Any, kind: Any, result: Any, lower: Callable[..., Any]) -> None:
    """Let `function` take two values of this `kind`, or one of them and a plain number."""
    ours = type(kind)

    def typer(a: Any, b: Any) -> Any:
        numeric = all(isinstance(x, ours | types.Float | types.Integer) for x in (a, b))
        return result if numeric and kind in (a, b) else None

    type_callable(function)(lambda _: typer)
    for kinds in ((ours, ours), (ours, types.Number), (types.Number, ours)):
        lower_builtin(function, *kinds)(lower)


def _binary(function: Any, emit: Callable[..., Any], result: Any = lanes_type) -> None:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return emit(builder, *_vectors(context, builder, signature.args, args))

    register_binary(function, lanes_type, result, lower)


def _arithmetic(name: str, instruction: str) -> None:
    for function in (getattr(operator, name), getattr(operator, "i" + name)):
        _binary(function, lambda builder, a, b: getattr(builder, instruction)(a, b, flags=FUSE))


def _comparison(function: Any, symbol: str) -> None:
    _binary(function, lambda builder, a, b: builder.fcmp_ordered(symbol, a, b), mask_type)


def _logic(function: Any, instruction: str) -> None:
    type_callable(function)(lambda _: lambda a, b: mask_type if a == b == mask_type else None)
    lower_builtin(function, MaskType, MaskType)(
        lambda c, builder, s, args: getattr(builder, instruction)(*args)
    )


_arithmetic("add", "fadd")
_arithmetic("sub", "fsub")
_arithmetic("mul", "fmul")
_arithmetic("truediv", "fdiv")
_comparison(operator.lt, "<")
_comparison(operator.le, "<=")
_comparison(operator.gt, ">")
_comparison(operator.ge, ">=")
_logic(operator.and_, "and_")
_logic(operator.or_, "or_")
_unary(operator.invert, lambda builder, a: builder.not_(a), mask_type)
_unary(operator.neg, lambda builder, a: builder.fneg(a))
_unary(abs, _llvm("fabs"))
_unary(math.sqrt, _llvm("sqrt"))
_unary(round, _llvm("rint"))
_binary(math.copysign, _llvm("copysign"))
_binary(min, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", b, a), b, a))
_binary(max, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", b, a), b, a))


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """Put the same number in every lane."""
    return lanes_type(value), lambda c, builder, s, args: _vectors(c, builder, s.args, args)[0]


@intrinsic
def lane_numbers(_: Any) -> Any:
    """Return 0, 1, ... 7."""
    return lanes_type(), lambda *_: VECTOR([float(i) for i in range(WIDTH)])


@intrinsic
def where(_: Any, mask: Any, if_true: Any, if_false: Any) -> Any:
    """Choose `if_true if mask else if_false`, lane by lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(args[0], *_vectors(context, builder, signature.args[1:], args[1:]))

    return lanes_type(mask_type, if_true, if_false), emit


@intrinsic
def any_lane(_: Any, mask: Any) -> Any:
    """Return whether the mask is true anywhere."""
    bits = ir.IntType(WIDTH)
    return types.boolean(mask_type), lambda c, b, s, args: b.icmp_unsigned(
        "!=", b.bitcast(args[0], bits), bits(0)
    )


@intrinsic
def lane(_: Any, values: Any, index: Any) -> Any:
    """Return one lane, as a float."""
    return types.float64(lanes_type, types.intp), lambda c, builder, s, args: builder.extract_element(*args)


@intrinsic
def with_lane(_: Any, values: Any, index: Any, value: Any) -> Any:
    """Return a copy of the lanes with one of them replaced."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.insert_element(args[0], args[2], args[1])

    return lanes_type(lanes_type, types.intp, types.float64), emit


@intrinsic
def total(_: Any, values: Any) -> Any:
    """Return the sum of the lanes, added in a fixed order."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = args[0]
        for distance in (4, 2, 1):
            vector = builder.fadd(vector, _shuffle(builder, vector, [i ^ distance for i in range(WIDTH)]))
        return builder.extract_element(vector, _INDEX(0))

    return types.float64(lanes_type), emit


@intrinsic
def running_total(_: Any, values: Any) -> Any:
    """Return in each lane the sum of the lanes up to and including it."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = args[0]
        for distance in (1, 2, 4):
            order = [i - distance if i >= distance else WIDTH for i in range(WIDTH)]
            shifted = builder.shuffle_vector(vector, VECTOR(None), ir.VectorType(_INDEX, WIDTH)(order))
            vector = builder.fadd(vector, shifted)
        return vector

    return lanes_type(lanes_type), emit


def _is_contiguous_doubles(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float64 and array.layout == "C"


def _address(context: Any, builder: Any, kind: Any, array: Any, offset: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [offset]), VECTOR.as_pointer())


@intrinsic
def load(_: Any, array: Any, offset: Any) -> Any:
    """Load `array.flat[offset : offset + 8]`, unchecked."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, args[0], args[1]), align=8)

    return (lanes_type(array, types.intp), emit) if _is_contiguous_doubles(array) else None


@intrinsic
def store(_: Any, array: Any, offset: Any, values: Any) -> Any:
    """Store `array.flat[offset : offset + 8] = values`, unchecked."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, array, args[0], args[1]), align=8)

    return (types.void(array, types.intp, lanes_type), emit) if _is_contiguous_doubles(array) else None

"""Dual numbers: a value, and in eight lanes its exact derivatives with respect to eight unknowns.

Equations written once for floats then also give their own sensitivities (forward-mode differentiation).
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from numba import types
from numba.extending import intrinsic, make_attribute_wrapper, models, overload, register_model

from neascreen._jit.hooks import FOR_SUBROUTINES, pack_struct
from neascreen._jit.jit import inlined
from neascreen._jit.lanes import FUSE, broadcast, lanes_type, register_binary, splat
from neascreen._jit.rows import unit_lane
from neascreen._jit.vectors import Vector

Dual: TypeAlias = Any  # exists in compiled code only; has `.value` and `.derivatives`


class DualType(types.Type):
    pass


dual_type = DualType("dual")


@register_model(DualType)
class _Model(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, [("value", types.float64), ("derivatives", lanes_type)])


make_attribute_wrapper(DualType, "value", "value")
make_attribute_wrapper(DualType, "derivatives", "derivatives")


@intrinsic
def dual(_: Any, value: Any, derivatives: Any) -> Any:
    """Make a dual number from its two parts."""
    return dual_type(types.float64, lanes_type), lambda c, builder, s, args: pack_struct(builder, args)


# The rules of differentiation, as LLVM instructions. The derivatives of a plain number are None.
def _scaled(builder: Any, derivatives: Any, factor: Any) -> Any:
    return None if derivatives is None else builder.fmul(derivatives, broadcast(builder, factor), flags=FUSE)


def _plus(builder: Any, da: Any, db: Any) -> Any:
    return db if da is None else da if db is None else builder.fadd(da, db, flags=FUSE)


def _minus(builder: Any, da: Any, db: Any) -> Any:
    return _plus(builder, da, None if db is None else builder.fneg(db))


def _add(builder: Any, a: Any, da: Any, b: Any, db: Any) -> Any:
    return builder.fadd(a, b, flags=FUSE), _plus(builder, da, db)


def _sub(builder: Any, a: Any, da: Any, b: Any, db: Any) -> Any:
    return builder.fsub(a, b, flags=FUSE), _minus(builder, da, db)


def _mul(builder: Any, a: Any, da: Any, b: Any, db: Any) -> Any:
    return builder.fmul(a, b, flags=FUSE), _plus(builder, _scaled(builder, da, b), _scaled(builder, db, a))


def _div(builder: Any, a: Any, da: Any, b: Any, db: Any) -> Any:
    inverse = builder.fdiv(b.type(1.0), b)
    ratio = builder.fmul(a, inverse)
    return ratio, _scaled(builder, _minus(builder, da, _scaled(builder, db, ratio)), inverse)


def _register(name: str, rule: Callable[..., Any]) -> None:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        parts = []
        for kind, value in zip(signature.args, args, strict=True):
            if kind == dual_type:
                parts += [builder.extract_value(value, 0), builder.extract_value(value, 1)]
            else:
                parts += [context.cast(builder, value, kind, types.float64), None]
        return pack_struct(builder, rule(builder, *parts))

    for function in (getattr(operator, name), getattr(operator, "i" + name)):
        register_binary(function, dual_type, dual_type, lower)


_register("add", _add)
_register("sub", _sub)
_register("mul", _mul)
_register("truediv", _div)


def _differentiates(function: Any) -> Callable[[Any], Any]:
    """Use the decorated rule when `function` is called on dual numbers."""

    def register(rule: Any) -> Any:
        options = {"forceinline": True, "error_model": "numpy", **FOR_SUBROUTINES}
        overload(function, jit_options=options, strict=False)(
            lambda *kinds: rule if all(kind == dual_type for kind in kinds) else None
        )
        return rule

    return register


@_differentiates(operator.neg)
def _negative(x: Dual) -> Dual:
    return dual(-x.value, -x.derivatives)


@_differentiates(math.sqrt)
def _sqrt(x: Dual) -> Dual:
    root = math.sqrt(x.value)
    return dual(root, x.derivatives * (0.5 / root))


@_differentiates(math.atan2)
def _atan2(y: Dual, x: Dual) -> Dual:
    scale = 1 / (x.value * x.value + y.value * y.value)
    return dual(math.atan2(y.value, x.value), (x.value * y.derivatives - y.value * x.derivatives) * scale)


@inlined
def constant(value: float) -> Dual:
    """Return a number that depends on no unknown."""
    return dual(value, splat(0.0))


@inlined
def unknown(value: float, number: int) -> Dual:
    """Return the unknown that owns lane `number`; a constant if there is no such lane."""
    return dual(value, unit_lane(number))


@inlined
def constant_vector(vector: Vector) -> Vector:
    return constant(vector[0]), constant(vector[1]), constant(vector[2])


@inlined
def unknown_vector(vector: Vector, first: int) -> Vector:
    """Return the three unknowns that own the lanes from `first` on."""
    return unknown(vector[0], first), unknown(vector[1], first + 1), unknown(vector[2], first + 2)

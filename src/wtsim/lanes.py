"""Vectors of single-precision numbers for Numba kernels, as its compiler does not find them in short loops.

A vector is one row of a contiguous array with `LANES` columns. It takes +, - and *, and the functions here. LLVM maps
these to whatever vector instructions the machine has.
"""

import operator
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16
_VECTOR = ir.VectorType(ir.FloatType(), LANES)


class _LanesType(numba.types.Type):  # type: ignore[misc]
    pass


_lanes = _LanesType("lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _row(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    return builder.gep(
        builder.bitcast(context.make_array(kind)(context, builder, array).data, _VECTOR.as_pointer()), [index]
    )


def _load(_: Any, array: Any, index: Any) -> Any:
    return _lanes(array, numba.int64), lambda c, b, _s, args: b.load(_row(c, b, array, *args), align=4, typ=_VECTOR)


def _store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, _signature: Any, args: Any) -> None:
        builder.store(args[2], _row(context, builder, array, *args[:2]), align=4)

    return numba.void(array, numba.int64, _lanes), build


def _filled(_: Any, number: Any) -> Any:
    def build(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        first = builder.insert_element(_VECTOR(None), args[0], cgutils.int32_t(0))
        return builder.shuffle_vector(first, first, ir.VectorType(cgutils.int32_t, LANES)(None))

    return _lanes(numba.float32), build


def _if_less(_: Any, first: Any, second: Any, then: Any, otherwise: Any) -> Any:
    return _lanes(*[_lanes] * 4), lambda _c, b, _s, args: b.select(b.fcmp_ordered("<", *args[:2]), *args[2:])


load: Callable[[Any, Any], Any] = intrinsic(_load)
store: Callable[[Any, Any, Any], None] = intrinsic(_store)
filled: Callable[[Any], Any] = intrinsic(_filled)
if_less: Callable[[Any, Any, Any, Any], Any] = intrinsic(_if_less)
"""In each lane, the third if the first is less than the second, and else the fourth."""

for _operator, _name in ((operator.add, "fadd"), (operator.sub, "fsub"), (operator.mul, "fmul")):
    type_callable(_operator)(lambda _: lambda first, second: _lanes if first == second == _lanes else None)
    lower_builtin(_operator, _lanes, _lanes)(lambda _c, builder, _s, args, name=_name: getattr(builder, name)(*args))

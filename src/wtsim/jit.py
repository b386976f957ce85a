"""Numba compilation, and the bit instructions that kernels share."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import intrinsic
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Words = NDArray[np.uint64]

ONE = np.uint64(1)

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the machine code on disk."""
    try:
        return cast(Function, numba.njit(cache=True, error_model="numpy")(function))
    except RuntimeError:  # Numba found no folder to write to, so every process compiles anew.
        return cast(Function, numba.njit(error_model="numpy")(function))


def inlined(function: Function) -> Function:
    """A helper for kernels. Inlining spares the reference counting of its array arguments."""
    return cast(Function, numba.njit(inline="always", error_model="numpy")(function))


def borrowing(function: Function) -> Function:
    """A helper that makes no array, and so need not count references. In a tight loop that halves the time."""
    return cast(Function, numba.njit(_nrt=False, error_model="numpy")(function))


def _count_ones(_context: Any, _word: Any) -> Any:
    return numba.int64(numba.uint64), lambda _c, builder, _s, args: builder.ctpop(args[0])


def _lowest_one(_context: Any, _word: Any) -> Any:
    return numba.int64(numba.uint64), lambda c, builder, _s, args: builder.cttz(
        args[0], c.get_constant(numba.boolean, False)
    )


count_ones: Callable[[Any], int] = intrinsic(_count_ones)
lowest_one: Callable[[Any], int] = intrinsic(_lowest_one)

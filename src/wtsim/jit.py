"""Numba compilation, and the bit instructions that kernels share."""

import hashlib
import re
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import intrinsic
from numpy.typing import NDArray

from wtsim.errors import log

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Words = NDArray[np.uint64]

ONE = np.uint64(1)

Function = TypeVar("Function", bound=Callable[..., Any])


@cache
def _source_digest() -> str:
    """Of every file whose code a kernel could hold."""
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    compiled = [source for source in sources if re.search(rb"@kernel|@inlined|Numba", source)]
    return hashlib.sha256(b"".join(compiled)).hexdigest()[:12]


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the machine code on disk."""
    # Numba watches only the kernel's own file. It names the cache after the function, so a new name renews it.
    function.__qualname__ += f"_{_source_digest()}"
    try:
        compiled = numba.njit(cache=True, error_model="numpy")(function)
    except RuntimeError:  # Numba found no folder to write to, so every process compiles anew.
        return cast(Function, numba.njit(error_model="numpy")(function))
    if store := getattr(compiled, "_cache", None):
        store.save_overload = partial(_try_to_save, store.save_overload, store.cache_path)
    return cast(Function, compiled)


def _try_to_save(save: Callable[..., None], folder: str, *arguments: Any) -> None:
    """The kernel works without its cache, so a full disk need not end a run."""
    try:
        save(*arguments)
    except OSError as error:
        _warn_of_cache(folder, error.strerror)


@cache
def _warn_of_cache(folder: str, reason: str | None) -> None:
    log.warning(
        "Cannot keep compiled code in %s: %s. Each start will be slow; NUMBA_CACHE_DIR can name another folder.",
        folder,
        reason,
    )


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

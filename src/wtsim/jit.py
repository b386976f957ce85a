"""Numba compilation, and the bit instructions that kernels share."""

import hashlib
import pickle
import re
import secrets
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.serialize import dumps
from numba.extending import intrinsic
from numpy.typing import NDArray

from wtsim.errors import log

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Words = NDArray[np.uint64]

ONE = np.uint64(1)

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}

Function = TypeVar("Function", bound=Callable[..., Any])


@cache
def _source_digest() -> str:
    """Of every file whose code a kernel could hold."""
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    compiled = [source for source in sources if re.search(rb"@(lean_)?kernel|@inlined|@borrowing|Numba", source)]
    return hashlib.sha256(b"".join(compiled)).hexdigest()[:12]


def kernel(function: Function, **options: bool) -> Function:
    """Compile on first use, and keep the machine code on disk."""
    try:
        compiled = numba.njit(cache=True, **_OPTIONS, **options)(function)
    except RuntimeError:  # Numba found no folder to write to, so every process compiles anew.
        return cast(Function, numba.njit(**_OPTIONS, **options)(function))
    if store := getattr(compiled, "_cache", None):  # there is none under NUMBA_DISABLE_JIT
        store._cache_file = _CacheFiles(Path(store.cache_path), store._impl.filename_base)
        store.load_overload = partial(_load_lightly, store)
    return cast(Function, compiled)


def lean_kernel(function: Function) -> Function:
    """A kernel that makes no array, and so need not count references. In a tight loop that halves the time."""
    return kernel(function, _nrt=False)


def _load_lightly(store: Any, signature: object, context: Any) -> Any:
    """Numba's own loader first imports all that compiling could need, SciPy included. Machine code needs only this."""
    from numba.core.runtime import rtsys

    rtsys.initialize(context)
    return store._load_overload(signature, context)


class _CacheFiles:
    """Takes the place of Numba's index, which numbers its files without a lock and so can mix up two kinds of CPU.

    Each file is named by all that its code depends on, appears whole or not at all, and starts with its checksum.
    """

    def __init__(self, folder: Path, stem: str) -> None:
        self._folder = folder
        self._stem = stem

    def load(self, key: object) -> Any:
        """None has it compiled again."""
        try:
            checksum, _, content = self._path(key).read_bytes().partition(b"\n")
        except OSError:
            return None
        if checksum != _checksum(content):
            return None
        stored_key, code = pickle.loads(content)
        return code if stored_key == key else None

    def save(self, key: object, code: object) -> None:
        content = dumps((key, code))
        draft = self._folder / f"{secrets.token_hex(8)}.part"
        try:
            draft.write_bytes(_checksum(content) + b"\n" + content)
            draft.replace(self._path(key))
        except OSError as error:  # the kernel works without its cache, so a full disk need not end a run
            _warn_of_cache(str(self._folder), error.strerror)
            with suppress(OSError):
                draft.unlink()

    def _path(self, key: object) -> Path:
        """Numba's key holds the types of the arguments, and the CPU with its features."""
        identity = repr((key, numba.__version__, _source_digest()))
        return self._folder / f"{self._stem}.{_checksum(identity.encode()).decode()[:24]}.nbc"


def _checksum(content: bytes) -> bytes:
    return hashlib.sha256(content).hexdigest().encode()


@cache
def _warn_of_cache(folder: str, reason: str | None) -> None:
    log.warning(
        "Cannot keep compiled code in %s: %s. Each start will be slow; NUMBA_CACHE_DIR can name another folder.",
        folder,
        reason,
    )


def inlined(function: Function) -> Function:
    """A helper for kernels, which Numba copies into each caller. That is quick to compile only for a few short ones."""
    return cast(Function, numba.njit(inline="always", error_model="numpy")(function))


def borrowing(function: Function) -> Function:
    """A longer helper that makes no array. It is compiled once, LLVM inlines it, and Python cannot call it."""
    return cast(Function, numba.njit(_nrt=False, no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function))


def _count_ones(_context: Any, _word: Any) -> Any:
    return numba.int64(numba.uint64), lambda _c, builder, _s, args: builder.ctpop(args[0])


def _lowest_one(_context: Any, _word: Any) -> Any:
    return numba.int64(numba.uint64), lambda c, builder, _s, args: builder.cttz(
        args[0], c.get_constant(numba.boolean, False)
    )


count_ones: Callable[[Any], int] = intrinsic(_count_ones)
lowest_one: Callable[[Any], int] = intrinsic(_lowest_one)

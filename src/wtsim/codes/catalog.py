"""Codes by name, from files, or from Python objects."""

import dataclasses
import os
import re
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import stim

from wtsim.codes.bicycle import bicycle_code, gross_code
from wtsim.codes.code import Code, pauli_targets
from wtsim.codes.files.content import Content, binary
from wtsim.codes.files.reader import MAX_MEGABYTES, code_from_files, single_matrix
from wtsim.codes.files.text import read_paulis
from wtsim.codes.general import as_pauli, code_from_paulis, css_rows
from wtsim.codes.repetition import repetition_code
from wtsim.codes.small import color_code, five_qubit_code, steane_code
from wtsim.codes.surface import surface_code, toric_code, unrotated_code, xzzx_code
from wtsim.errors import InputError, unknown
from wtsim.sources import Sources
from wtsim.values import parse_count

MAX_DISTANCE = 63
_MAX_DISTANCE_ON_EDGES = 49
INLINE = "stabilizers"

_BY_DISTANCE: dict[str, Callable[..., Code]] = {
    "repetition": repetition_code,
    "surface": surface_code,
    "unrotated": unrotated_code,
    "xzzx": xzzx_code,
    "toric": toric_code,
    "color": color_code,
}
_FIXED: dict[str, Callable[[], Code]] = {"steane": steane_code, "five-qubit": five_qubit_code, "gross": gross_code}
_SPELLINGS = {"colour": "color", "five_qubit": "five-qubit"}


def _family(name: str) -> str:
    family = name.strip().lower().partition(":")[0]
    return _SPELLINGS.get(family, family)


def is_built_in(name: str) -> bool:
    return _family(name) in (*_BY_DISTANCE, *_FIXED, "bb", INLINE)


def load_code(name: str, sources: Sources | None = None) -> Code:
    """The code that a `--code` value names.

    >>> load_code("surface:3").n
    9
    """
    if is_built_in(name):
        return _built_in(_family(name), name.strip().lower().partition(":")[2])
    sources = sources or Sources()
    paths = [name] if sources.exists(name) else [path.strip() for path in name.split(",")]
    if len(paths) > 2 or not any(sources.exists(path) or "." in path or os.sep in path for path in paths):
        raise unknown(
            "code",
            name,
            [*(f"{family}:D" for family in _BY_DISTANCE), *_FIXED, "bb:72", "bb:L,M,A,B", "FILE", "HX_FILE,HZ_FILE"],
        )
    return _from_files(name, tuple((path, sources.read(path, MAX_MEGABYTES)) for path in paths))


_from_files = lru_cache(maxsize=2)(code_from_files)


@lru_cache(maxsize=16)
def _built_in(family: str, argument: str) -> Code:
    if family in _FIXED:
        if argument:
            raise InputError(f"The {family} code takes no size. Write just {family}.")
        return _FIXED[family]()
    if family == "bb":
        return bicycle_code(argument)
    if family == INLINE:
        label = "the given code"
        code = code_from_paulis(label, read_paulis([(1, argument)], label).paulis if argument.strip(", ") else [])
        return dataclasses.replace(code, spelling=f"{INLINE}:{argument.upper()}")
    if not argument:
        raise InputError(f"The {family} code needs a distance, as in {family}:3.")
    sizes = re.split("[x\N{MULTIPLICATION SIGN}]", argument, maxsplit=1) if family == "surface" else [argument]
    # Two qubits on each edge take these codes to the limit on qubits sooner.
    most = _MAX_DISTANCE_ON_EDGES if family in ("unrotated", "toric") else MAX_DISTANCE
    return _BY_DISTANCE[family](*(parse_count(d, f"The distance in '{family}:{argument}'", 2, most) for d in sizes))


def spell_code(code: Any) -> str:
    """A `--code` value for a name, a path, a `qldpc` code, `(hx, hz)`, an [X|Z] matrix or Pauli strings."""
    if isinstance(code, str | os.PathLike):
        return str(os.fspath(code)).strip()
    if hasattr(code, "field") and hasattr(code, "matrix"):
        if code.field.order != 2 or not hasattr(code, "num_qudits") or code.is_subsystem_code:
            raise InputError(f"wtsim simulates stabilizer codes on qubits. This {type(code).__name__} is not one.")
        rows = binary(np.asarray(code.matrix), "the code's matrix")
    elif not isinstance(code, list | tuple):
        rows = single_matrix(Content(bare=[binary(code, "code")]), "the array")
    elif len(code) == 2 and all(isinstance(side, os.PathLike) for side in code):
        return ",".join(map(os.fspath, code))
    elif all(isinstance(check, str | stim.PauliString) for check in code):
        return f"{INLINE}:{','.join(map(str, code))}"
    elif len(code) == 2 and all(hasattr(side, "shape") or (len(side) and hasattr(side[0], "__len__")) for side in code):
        rows = css_rows(binary(code[0], "hx"), binary(code[1], "hz"), "(hx, hz)")
    else:
        return spell_code(np.array(binary(code, "code")))
    # A dense first string fixes the number of qubits; sparse ones keep the rest short.
    first, *others = map(as_pauli, rows)
    sparse = ("*".join(pauli_targets(pauli)) or str(pauli) for pauli in others)
    return f"{INLINE}:{','.join([str(first), *sparse])}"

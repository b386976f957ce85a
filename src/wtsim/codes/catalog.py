"""Codes by name."""

from collections.abc import Callable
from functools import lru_cache

from wtsim.codes.code import Code
from wtsim.codes.repetition import repetition_code
from wtsim.codes.surface import surface_code
from wtsim.errors import InputError, unknown
from wtsim.values import parse_count

MAX_DISTANCE = 63

_FAMILIES: dict[str, Callable[[int], Code]] = {"repetition": repetition_code, "surface": surface_code}


@lru_cache(maxsize=16)
def load_code(name: str) -> Code:
    """The code that a `--code` value names.

    >>> load_code("surface:3").n
    9
    """
    family, _, size = name.strip().lower().partition(":")
    if family not in _FAMILIES:
        raise unknown("code", name, [f"{known}:D" for known in _FAMILIES])
    if not size:
        raise InputError(f"The {family} code needs a distance, as in {family}:3.")
    return _FAMILIES[family](parse_count(size, f"The distance in {name!r}", 2, MAX_DISTANCE))


def is_built_in(name: str) -> bool:
    return name.strip().lower().partition(":")[0] in _FAMILIES

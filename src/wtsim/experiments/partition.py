"""`wtsim partition`, as a function."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import stim

from wtsim.codes.catalog import load_code, spell_code
from wtsim.codes.code import Code
from wtsim.codes.logical import axis_name, logical_operator, parse_axis
from wtsim.errors import InputError
from wtsim.theory.grouping import simultaneous_groups
from wtsim.theory.partition import balanced_partition, most_parts, pivot_partition, verify_partition
from wtsim.values import parse_choice, parse_count

METHODS = {"balanced": balanced_partition, "pivot": pivot_partition}
MAX_ROTATIONS = 500


@dataclass(frozen=True)
class Partition:
    """One logical operator, cut into parts whose product it is, sign included."""

    pauli: str
    logical: stim.PauliString
    parts: tuple[stim.PauliString, ...]
    most_parts: int
    """The largest M that this operator allows."""

    def to_dict(self) -> dict[str, Any]:
        return {**vars(self), "logical": str(self.logical), "parts": list(map(str, self.parts))}


@dataclass(frozen=True)
class PartitionResult:
    """The fields are the keys of `wtsim partition --json`. `logical` and `parts` are those of the first rotation."""

    n: int
    k: int
    rotations: list[Partition]
    groups: list[list[str]]
    """Rotations that can run at the same time."""

    @property
    def logical(self) -> stim.PauliString:
        return self.rotations[0].logical

    @property
    def parts(self) -> tuple[stim.PauliString, ...]:
        return self.rotations[0].parts

    def to_dict(self) -> dict[str, Any]:
        rotations = [rotation.to_dict() for rotation in self.rotations]
        return {
            "logical": rotations[0]["logical"],
            "parts": rotations[0]["parts"],
            **vars(self),
            "rotations": rotations,
        }


def partition(
    code: Any = "surface:3",
    pauli: str | Sequence[str] | None = None,
    parts: int | None = None,
    *,
    method: str = "balanced",
) -> PartitionResult:
    """Cut logical Paulis of any stabilizer code into M parts, and group those that can turn at once.

    Args:
        code: As for `Experiment`.
        pauli: One Pauli or several. Each is a logical product such as `Z0*X3`, or a physical string such as `-XX_Z`.
        parts: M, which is odd.
        method: `balanced`, or `pivot` for the paper's Algorithm 1.

    >>> [str(part) for part in partition("five-qubit", "X").parts]
    ['-_Y___', '+__Y__', '+____X']
    """
    loaded = load_code(spell_code(code))
    cut = METHODS[parse_choice(method, "partition method", METHODS)]
    asked = (
        [loaded.default_axis]
        if pauli is None
        else pauli.split(",")
        if isinstance(pauli, str)
        else list(map(str, pauli))
    )
    if not 1 <= len(asked) <= MAX_ROTATIONS:
        raise InputError(f"Give between 1 and {MAX_ROTATIONS} logical Paulis; got {len(asked)}.")

    rotations = []
    for text in asked:
        name, logical = _operator(loaded, text.strip())
        count = min(loaded.default_parts, most_parts(loaded, logical)) if parts is None else parse_count(parts, "parts")
        pieces = cut(loaded, logical, count)
        verify_partition(loaded, logical, pieces)
        rotations.append(Partition(name, logical, pieces, most_parts(loaded, logical)))
    groups = simultaneous_groups(loaded, [rotation.parts for rotation in rotations])
    return PartitionResult(
        loaded.n, loaded.k, rotations, [[rotations[index].pauli for index in group] for group in groups]
    )


def _operator(code: Code, text: str) -> tuple[str, stim.PauliString]:
    if re.fullmatch(rf"[-+]?[IXYZ_]{{{code.n}}}", text.upper()):
        return text, stim.PauliString(text.upper())
    axis = parse_axis(text, code)
    return axis_name(axis, code), logical_operator(code, axis)

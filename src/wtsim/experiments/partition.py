"""`wtsim partition`, as a function."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import stim

from wtsim.building import axes_of
from wtsim.codes.catalog import load_code, spell_code
from wtsim.codes.logical import joint_basis, named_operator
from wtsim.errors import InputError
from wtsim.settings import Gadget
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
    basis: tuple[stim.PauliString, ...] | None = None
    """With `parallel`, an anticommuting pair for each logical qubit. Each axis is the second of its pair."""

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
            "basis": self.basis and list(map(str, self.basis)),
        }


def partition(
    code: Any = "surface:3",
    pauli: str | Sequence[str] | None = None,
    parts: int | None = None,
    *,
    method: str = "balanced",
    parallel: int | None = None,
    rotation_gates: str = "ladder",
) -> PartitionResult:
    """Cut logical Paulis of any stabilizer code into M parts, and group those that can turn at once.

    Args:
        code: As for `Experiment`.
        pauli: One Pauli or several. Each is a logical product such as `Z0*X3`, or a physical string such as `-XX_Z`.
        parts: M, which is odd.
        method: `balanced`, or `pivot` for the paper's Algorithm 1.
        parallel: Find a logical basis in which so many turn at once, and give their cuts, as `run` would.
        rotation_gates: With `parallel`, the gates that must fit.

    >>> [str(part) for part in partition("five-qubit", "X").parts]
    ['-_Y___', '+__Y__', '+____X']
    """
    loaded = load_code(spell_code(code))
    cut = METHODS[parse_choice(method, "partition method", METHODS)]
    if parallel is not None:
        if cut is not balanced_partition:
            raise InputError("--parallel chooses cuts that fit together, so it takes no --method.")
        settings = {"code": code, "pauli": pauli, "parts": parts, "parallel": parallel}
        return _in_parallel(Gadget.of(None, settings | {"rotation_gates": rotation_gates}))
    if rotation_gates != "ladder":
        raise InputError("--rotation-gates matters only to the search of --parallel.")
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
        name, logical = named_operator(loaded, text)
        count = min(loaded.default_parts, most_parts(loaded, logical)) if parts is None else parse_count(parts, "parts")
        pieces = cut(loaded, logical, count)
        verify_partition(loaded, logical, pieces)
        rotations.append(Partition(name, logical, pieces, most_parts(loaded, logical)))
    groups = simultaneous_groups(loaded, [rotation.parts for rotation in rotations])
    return PartitionResult(
        loaded.n, loaded.k, rotations, [[rotations[index].pauli for index in group] for group in groups]
    )


def _in_parallel(gadget: Gadget) -> PartitionResult:
    if gadget.gadgets[1:]:
        raise InputError("A partition is one gadget's. Give --parts a single M.")
    layout, axes = axes_of(gadget.read_once())
    code = layout.code
    rotations = [
        Partition(axis.name, axis.operator, tuple(axis.gadgets[0].parts), most_parts(code, axis.operator))
        for axis in axes
    ]
    basis = joint_basis(code, [axis.operator for axis in axes])
    return PartitionResult(code.n, code.k, rotations, [[axis.name for axis in axes]], basis)

"""Logical circuits of Clifford gates and Z rotations: the paper's, or a user's OpenQASM."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

from wtsim.circuits.formats.logical_qasm import MAX_GATES, MAX_MEGABYTES, MAX_QUBITS, angles_of, is_standard, load_qasm
from wtsim.errors import InputError
from wtsim.files import PathLike, read_text

# Each as H, S, CX and Paulis, which are free; a letter names the first or second qubit.
_CLIFFORDS = {
    **dict.fromkeys(("id", "x", "y", "z", "barrier", "measure", "reset", "delay"), ""),
    "h": "Ha", "s": "Sa", "sdg": "Sa", "sx": "Ha Sa Ha", "sxdg": "Ha Sa Ha",
    "cx": "CXab", "cz": "Hb CXab Hb", "cy": "Sb CXab Sb", "swap": "CXab CXba CXab",
}  # fmt: skip
_AROUND_A_ROTATION = {
    **dict.fromkeys(("rz", "p", "u1"), ""),
    "rx": "Ha", "ry": "Sa Ha", "rzz": "CXba", "rxx": "Ha Hb CXba", "ryy": "Sa Sb Ha Hb CXba",
}  # fmt: skip
_PASSIVE = ("id", "barrier", "measure", "reset", "delay")
"""A qubit that meets only these stays in |0>, and needs no patch."""
_KNOWN = {*_CLIFFORDS, *_AROUND_A_ROTATION, "t", "tdg", "u", "u2", "u3"}
_PRINTED_DIGITS = 1e-10
"""Files round multiples of pi/8, so an angle this near one is taken for it."""


class Gate(NamedTuple):
    """`H`, `S`, `CX`, or `R` for exp(i angle Z) with the angle within ±pi/8."""

    name: str
    qubits: tuple[int, ...]
    angle: float = 0.0


@dataclass(frozen=True)
class LogicalCircuit:
    qubits: int
    gates: Sequence[Gate]
    untouched: int = 0
    """Qubits that a file declares and never uses. They are left out."""

    def duration(self, time_of: Callable[[Gate], float]) -> float:
        """The critical path, with every gate as early as it can be."""
        clocks = [0.0] * self.qubits
        for gate in self.gates:
            end = max(clocks[qubit] for qubit in gate.qubits) + time_of(gate)
            for qubit in gate.qubits:
                clocks[qubit] = end
        return max(clocks)


def rotation_gates(qubit: int, angle: float) -> list[Gate]:
    """Quarter turns are Clifford. What is left counts however tiny, unless it is their rounding."""
    quarters = round(angle / (math.pi / 4))
    rest = angle - quarters * math.pi / 4
    if is_t_angle(rest):  # either neighbour would do, so take the one that needs no S
        return [Gate("R", (qubit,), math.pi / 8)]
    is_real = abs(rest) > _PRINTED_DIGITS * abs(quarters)
    gates = [Gate("S", (qubit,))] if quarters % 2 else []
    return [*gates, Gate("R", (qubit,), rest)] if is_real else gates


def is_t_angle(angle: float) -> bool:
    return abs(abs(angle) - math.pi / 8) < _PRINTED_DIGITS


def trotter_circuit(qubits: int, layers: int, angle: float) -> LogicalCircuit:
    """Each layer rotates every qubit, and then runs CNOTs on the even and odd edges of a line, twice."""
    if 3 * qubits * layers > MAX_GATES:
        raise InputError(f"That circuit has about {3 * qubits * layers:,} gates, and the limit is {MAX_GATES:,}.")
    unit = [gate for qubit in range(qubits) for gate in rotation_gates(qubit, angle)]
    unit += [Gate("CX", (left, left + 1)) for start in (0, 1, 0, 1) for left in range(start, qubits - 1, 2)]
    return LogicalCircuit(qubits, unit * layers)


def read_qasm(path: PathLike) -> LogicalCircuit:
    """OpenQASM 2 or 3. Measurements and resets cost nothing, and a gate under a condition is charged as if it ran."""
    circuit = load_qasm(read_text(path, MAX_MEGABYTES), path)
    if not 0 < circuit.num_qubits <= MAX_QUBITS:
        raise InputError(f"{path} must have between 1 and {MAX_QUBITS:,} qubits; it has {circuit.num_qubits}.")

    gates: list[Gate] = []
    used: set[int] = set()
    for count, (operation, qubits) in enumerate(_expanded(circuit, range(circuit.num_qubits), path)):
        gates += _lowered(operation, qubits, path) if operation else []
        if operation and operation.name not in _PASSIVE:
            used.update(qubits)
        if max(count, len(gates)) > MAX_GATES:
            raise InputError(f"{path} has more than the limit of {MAX_GATES:,} gates.")
    if not used:
        return LogicalCircuit(circuit.num_qubits, gates)
    numbers = {qubit: number for number, qubit in enumerate(sorted(used))}
    gates = [gate._replace(qubits=tuple(numbers[qubit] for qubit in gate.qubits)) for gate in gates]
    return LogicalCircuit(len(used), gates, untouched=circuit.num_qubits - len(used))


def _expanded(circuit: Any, places: Sequence[int], path: PathLike) -> Iterator[tuple[Any, list[int]]]:
    """The gates that `_lowered` knows. None marks a turn of a loop, so that an empty one cannot run for ever."""
    for item in circuit.data:
        operation = item.operation
        qubits = [places[circuit.find_bit(qubit).index] for qubit in item.qubits]
        name = operation.name
        if name in _KNOWN and is_standard(operation):
            yield operation, qubits
        elif name == "for_loop":
            values, variable, body = operation.params
            for value in values:
                yield None, []
                yield from _expanded(
                    body.assign_parameters({variable: value}, strict=False) if variable else body, qubits, path
                )
        elif name in ("if_else", "switch_case", "box"):
            branches = [list(islice(_expanded(block, qubits, path), MAX_GATES + 1)) for block in operation.blocks]
            yield from max(branches, key=lambda branch: _cost(branch, path))
        elif (body := getattr(operation, "definition", None)) is not None:
            yield from _expanded(body, qubits, path)
        else:
            raise InputError(f"{path}: `{name}` on qubits {qubits} is not supported, as it has no fixed list of gates.")


def _cost(branch: list[tuple[Any, list[int]]], path: PathLike) -> tuple[int, int, int]:
    """Rotations cost far more than T gates, and those more than Clifford gates."""
    names = [gate.name for operation, qubits in branch if operation for gate in _lowered(operation, qubits, path)]
    return names.count("R"), names.count("T"), len(names)


def _lowered(operation: Any, qubits: list[int], path: PathLike) -> list[Gate]:
    def spelt(text: str) -> list[Gate]:
        return [
            Gate(word.rstrip("ab"), tuple(qubits["ab".index(c)] for c in word if c.islower())) for word in text.split()
        ]

    def turn(kind: str, qasm_angle: float) -> list[Gate]:
        around = spelt(_AROUND_A_ROTATION[kind])
        inner = rotation_gates(qubits[0], -qasm_angle / 2)
        return [*around, *inner, *around[::-1]] if inner else []

    name = operation.name
    if name in _CLIFFORDS:
        return spelt(_CLIFFORDS[name])
    if name in ("t", "tdg"):
        return turn("rz", math.pi / 4)
    angles = angles_of(operation, path, f" on qubits {qubits}")
    if name in _AROUND_A_ROTATION:
        return turn(name, angles[0])
    tilt, after, before = [math.pi / 2, *angles] if name == "u2" else angles
    return turn("rz", before) + turn("ry", tilt) + turn("rz", after)

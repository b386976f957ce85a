"""Logical circuits of Clifford gates and Z rotations: the paper's, or a user's OpenQASM."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from wtsim.errors import InputError
from wtsim.files import PathLike, read_text

MAX_GATES = 2_000_000
MAX_QUBITS = 5000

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
_SUPPORTED = (
    "h, s, sdg, sx, x, y, z, cx, cy, cz, swap, t, tdg, rx, ry, rz, p, u, rxx, ryy, rzz, and gates defined from them"
)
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
    return [Gate("S", (qubit,))] * (quarters % 2) + [Gate("R", (qubit,), rest)] * is_real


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
    """OpenQASM 2 or 3, without classical control. Measurements and resets cost nothing."""
    from qiskit import qasm2, qasm3

    text = read_text(path, megabytes=64)
    bare = re.sub(r"//.*", "", text)
    sizes = re.findall(r"\b(?:[qc]reg\s+\w+|qubit|bit)\s*\[\s*(\d+)", bare)
    if sum(map(float, sizes)) > 2 * MAX_QUBITS:
        raise InputError(f"{path} declares more than the limit of {MAX_QUBITS:,} qubits.")
    try:
        if re.search(r'OPENQASM\s+3|"stdgates.inc"|\bqubit\b', bare) and not re.search(r"OPENQASM\s+2", bare):
            circuit = qasm3.loads(text)
        else:
            circuit = qasm2.loads(text, include_path=(), custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)
    except Exception as error:  # the two parsers raise many kinds
        raise InputError(f"{path} is not valid OpenQASM: {str(error) or repr(error.__cause__ or error)}") from error
    if not 0 < circuit.num_qubits <= MAX_QUBITS:
        raise InputError(f"{path} must have between 1 and {MAX_QUBITS:,} qubits; it has {circuit.num_qubits}.")

    gates: list[Gate] = []
    for count, (operation, qubits) in enumerate(_expanded(circuit, range(circuit.num_qubits), path)):
        gates += _lowered(operation, qubits, path)
        if max(count, len(gates)) > MAX_GATES:
            raise InputError(f"{path} has more than the limit of {MAX_GATES:,} gates.")
    return LogicalCircuit(circuit.num_qubits, gates)


def _expanded(circuit: Any, places: Sequence[int], path: PathLike) -> Iterator[tuple[Any, list[int]]]:
    """Gates that the file defines itself are replaced by their bodies."""
    from qiskit.circuit.library import get_standard_gate_name_mapping

    standard = {*get_standard_gate_name_mapping(), "barrier", "mcx"}
    for item in circuit.data:
        qubits = [places[circuit.find_bit(qubit).index] for qubit in item.qubits]
        if item.operation.name not in standard and (body := getattr(item.operation, "definition", None)) is not None:
            yield from _expanded(body, qubits, path)
        else:
            yield item.operation, qubits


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
    if name not in (*_AROUND_A_ROTATION, "u", "u2", "u3"):
        raise InputError(f"{path}: `{name}` on qubits {qubits} is not supported. Use {_SUPPORTED}.")
    try:
        angles = [float(value) for value in operation.params]
    except TypeError:
        angles = [math.nan]
    if not all(map(math.isfinite, angles)):
        raise InputError(f"{path}: the angle of `{name}` on qubits {qubits} must be a number, not {operation.params}.")
    if name in _AROUND_A_ROTATION:
        return turn(name, angles[0])
    tilt, after, before = [math.pi / 2] * (name == "u2") + angles
    return turn("rz", before) + turn("ry", tilt) + turn("rz", after)

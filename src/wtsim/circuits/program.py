"""A logical circuit, as the operations that patches of a code can run."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, NamedTuple

from wtsim.circuits.formats.logical_qasm import MAX_GATES, MAX_QUBITS, angles_of, is_standard
from wtsim.errors import InputError

ROTATIONS = ("RX", "RZ")
_AXES = {"rz": "RZ", "p": "RZ", "u1": "RZ", "rx": "RX"}
_FIXED_TURNS = {
    "s": ("RZ", 2),
    "sdg": ("RZ", -2),
    "t": ("RZ", 1),
    "tdg": ("RZ", -1),
    "sx": ("RX", 2),
    "sxdg": ("RX", -2),
}
"""In units of pi/4, as Qiskit counts angles."""
_GATES = {"h": "H", "cx": "CX", "x": "X", "y": "Y", "z": "Z", "barrier": "BARRIER", "measure": "M", "reset": "R"}
_PRINTED_DIGITS = 1e-10
"""Files round multiples of pi/4, so an angle this near one is taken for it."""


class Operation(NamedTuple):
    """`H`, `CX`, a Pauli, a `BARRIER`; or `RX` or `RZ` for exp(i angle P), with the angle within ±pi/4."""

    name: str
    qubits: tuple[int, ...]
    angle: float = 0.0

    @property
    def is_one_qubit_clifford(self) -> bool:
        is_quarter = abs(self.angle) == math.pi / 4
        return self.name in ("H", "X", "Y", "Z") or (self.name in ROTATIONS and is_quarter)


@dataclass(frozen=True)
class Program:
    """Every qubit starts in |0>. Only the body runs on the patches."""

    qubits: int
    start: list[Operation]
    body: list[Operation]
    end: list[Operation]
    """Those two are one-qubit Cliffords, which only choose the initial state and the basis of the readout."""
    measured: dict[int, int]
    """The qubit that each bit of an outcome comes from."""
    bits: int

    @property
    def rotations(self) -> list[Operation]:
        return [operation for operation in self.body if operation.name in ROTATIONS]

    def without_hadamards(self) -> "Program":
        """For a code that has no transversal one."""
        body = []
        for operation in self.body:
            turns = [Operation(name, operation.qubits, -math.pi / 4) for name in ("RZ", "RX", "RZ")]
            body += turns if operation.name == "H" else [operation]
        return replace(self, body=body)

    def layers(self) -> list[list[Operation]]:
        """Each holds rotations, or else transversal gates, on distinct qubits. An operation runs as early as it can."""
        layers: list[list[Operation]] = []
        free_from = [0] * self.qubits
        for operation in self.body:
            earliest = max(free_from[qubit] for qubit in operation.qubits)
            if operation.name in ("H", "CX", *ROTATIONS):
                turns = operation.name in ROTATIONS
                fitting = (i for i in range(earliest, len(layers)) if (layers[i][0].name in ROTATIONS) == turns)
                if (place := next(fitting, len(layers))) == len(layers):
                    layers.append([])
                layers[place].append(operation)
                earliest = place + 1
            for qubit in operation.qubits:
                free_from[qubit] = earliest
        return layers


def lowered(circuit: Any, name: str) -> Program:
    """From a Qiskit circuit."""
    if not 0 < circuit.num_qubits <= MAX_QUBITS:
        raise InputError(f"{name} must have between 1 and {MAX_QUBITS:,} qubits; it has {circuit.num_qubits}.")
    steps = list(islice(_expanded(circuit, range(circuit.num_qubits), range(circuit.num_clbits), name), MAX_GATES + 1))
    if len(steps) > MAX_GATES:
        raise InputError(f"{name} has more than the limit of {MAX_GATES:,} gates.")
    operations = []
    measured: dict[int, int] = {}
    used: set[int] = set()
    ended: set[int] = set()
    for operation, bit in steps:
        if operation.name == "M":
            measured[bit] = operation.qubits[0]
            ended.update(operation.qubits)
        elif operation.name != "BARRIER" and (late := ended.intersection(operation.qubits)):
            raise InputError(
                f"{name} uses qubit {min(late)} after measuring it. A program can measure only at its end."
            )
        elif operation.name == "R" and operation.qubits[0] in used:
            raise InputError(f"{name} resets qubit {operation.qubits[0]} in mid-circuit, which a program cannot do.")
        elif operation.qubits and operation.name != "R":
            operations.append(operation)
            used.update(operation.qubits if operation.name != "BARRIER" else ())
    # The barrier that Qiskit puts before measurements separates nothing.
    while operations and operations[-1].name == "BARRIER":
        operations.pop()
    start, rest = _leading_cliffords(operations)
    end, body = _leading_cliffords(rest[::-1])
    return Program(circuit.num_qubits, start, body[::-1], end[::-1], measured, circuit.num_clbits)


def _leading_cliffords(operations: list[Operation]) -> tuple[list[Operation], list[Operation]]:
    leading, rest = [], []
    busy: set[int] = set()
    for operation in operations:
        if operation.is_one_qubit_clifford and operation.qubits[0] not in busy:
            leading.append(operation)
        else:
            rest.append(operation)
            busy.update(operation.qubits)
    return leading, rest


def _expanded(circuit: Any, qubits: Sequence[int], bits: Sequence[int], name: str) -> Iterator[tuple[Operation, int]]:
    """Each with the bit that it writes, if it measures."""
    for item in circuit.data:
        gate = item.operation
        own = tuple(qubits[circuit.find_bit(qubit).index] for qubit in item.qubits)
        written = [bits[circuit.find_bit(bit).index] for bit in item.clbits]
        if gate.name == "for_loop":
            values, variable, body = gate.params
            for value in values:
                yield Operation("BARRIER", ()), 0  # so that an empty loop counts toward the limit
                turn = body.assign_parameters({variable: value}, strict=False) if variable else body
                yield from _expanded(turn, own, written, name)
        elif hasattr(gate, "blocks"):
            raise InputError(
                f"{name} has `{gate.name}`. A program has no control flow but `for`, as it measures only at its end."
            )
        elif is_standard(gate) and gate.name in _GATES:
            yield Operation(_GATES[gate.name], own), written[0] if written else 0
        elif is_standard(gate) and (turns := _turns(gate, name)) is not None:
            yield from ((operation, 0) for axis, angle in turns for operation in _rotation(axis, own, angle))
        elif getattr(gate, "definition", None) is not None:
            yield from _expanded(gate.definition, own, written, name)
        else:
            raise InputError(
                f"{name}: `{gate.name}` on qubits {list(own)} is not supported, as it has no fixed list of gates."
            )


def _turns(gate: Any, name: str) -> list[tuple[str, float]] | None:
    """A one-qubit gate as rotations, in Qiskit's angles."""
    if gate.name in ("id", "global_phase"):
        return []
    if gate.name in _FIXED_TURNS:
        axis, eighths = _FIXED_TURNS[gate.name]
        return [(axis, eighths * math.pi / 4)]
    if gate.name not in (*_AXES, "u"):
        return None
    angles = angles_of(gate, name)
    if gate.name in _AXES:
        return [(_AXES[gate.name], angles[0])]
    tilt, after, before = angles
    return (
        [("RZ", before - math.pi / 2), ("RX", tilt), ("RZ", after + math.pi / 2)] if tilt else [("RZ", before + after)]
    )


def _rotation(axis: str, qubits: tuple[int, ...], qiskit_angle: float) -> list[Operation]:
    """Half turns are Paulis, which are free."""
    angle = -qiskit_angle / 2
    quarters = round(angle / (math.pi / 4))
    if abs(angle - quarters * math.pi / 4) <= _PRINTED_DIGITS * abs(quarters):
        halves = int(quarters / 2)
        rest = (quarters - 2 * halves) * math.pi / 4
    else:
        halves = round(angle / (math.pi / 2))
        rest = angle - halves * math.pi / 2
    paulis = [Operation(axis[1], qubits)] if halves % 2 else []
    return [*paulis, Operation(axis, qubits, rest)] if rest else paulis

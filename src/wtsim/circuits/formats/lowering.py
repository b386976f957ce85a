"""Any Stim circuit as the few operations that Qiskit and OpenQASM share."""

import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import stim

from wtsim.circuits.zz_gates import PairRotation, with_whole_gates
from wtsim.errors import InputError
from wtsim.noise.beyond_pauli import CARRIERS, channel_in
from wtsim.rotations import rotations_in
from wtsim.stim_text import ANNOTATIONS, PAULIS, qubits_of, with_args

_SHARED_GATES = {name: name.lower() for name in ("X", "Y", "Z", "H", "S", "CX", "CY", "CZ", "SWAP")} | {"S_DAG": "sdg"}


class Operation(NamedTuple):
    """One operation. `name` and `value` are:

    - a standard gate or `reset`, with None; or `rx`, `ry`, `rz`, with Qiskit's angle;
    - `measure`, with the chance of a wrong result;
    - `pauli_error`, with disjoint probabilities by Pauli letters, in the order of `qubits`;
    - `channel`, with a `beyond_pauli.Channel`;
    - `annotation`, with the Stim instruction.
    """

    name: str
    qubits: tuple[int, ...]
    value: Any = None
    bit: int | None = None
    """The result that a measurement writes or that a gate is conditioned on; for an annotation, the next result."""


def lower(circuit: stim.Circuit, keeps_zz: bool = False) -> Iterator[Operation]:
    """Heralds and padding are measured from a spare qubit, numbered after the circuit's own.

    With `keeps_zz`, a native two-qubit rotation is one operation, named as `rzz` or `rxy`.
    """
    spare = circuit.num_qubits
    results = 0
    flat = list(circuit.flattened())
    has_chains = any(item.name == "ELSE_CORRELATED_ERROR" for item in flat)
    items = list(with_whole_gates(flat)) if keeps_zz else flat
    is_open = False
    for index, item in enumerate(items):
        if isinstance(item, PairRotation):
            yield Operation(f"r{item.axis.lower()}", item.qubits, -2 * item.root.angle)
        elif item.name in ANNOTATIONS:
            yield Operation("annotation", (), item, results)
        elif item.name == "E":
            later = (items[at] for at in range(index + 1, len(items) if has_chains else 0))
            plain = (other for other in later if not isinstance(other, PairRotation))
            until_next = itertools.takewhile(lambda other: other.name != "E", plain)
            chain = [other for other in until_next if other.name == "ELSE_CORRELATED_ERROR"]
            yield _correlated([item, *chain])
            is_open = True
        elif item.name == "ELSE_CORRELATED_ERROR":
            if not is_open:
                raise InputError(f"Only annotations may come between `{item}` and the errors that it excludes.")
        else:
            is_open = False
            for operation in _lower_one(item, spare, results):
                yield operation._replace(bit=results) if operation.name == "measure" else operation
                results += operation.name == "measure"


def _lower_one(item: stim.CircuitInstruction, spare: int, results: int) -> Iterator[Operation]:
    args = item.gate_args_copy()
    gate = stim.gate_data(item.name)
    for rotation in rotations_in(item):
        yield Operation(f"r{rotation.axis.lower()}", (rotation.qubit,), -2 * rotation.angle)
    if item.name in CARRIERS:
        if channel := channel_in(item):
            yield from (Operation("channel", _values(group), channel) for group in item.target_groups())
    elif item.name == "MPAD" or item.name.startswith("HERALDED"):
        for target in item.targets_copy():
            if item.name != "MPAD":
                chances = args if len(args) == 4 else [args[0] / 4] * 4
                yield Operation(
                    "pauli_error", (spare, target.value), {f"X{p}": c for p, c in zip("IXYZ", chances, strict=True)}
                )
            elif target.value:
                yield Operation("x", (spare,))
            yield Operation("measure", (spare,), sum(args) if item.name == "MPAD" else 0.0)
            yield Operation("reset", (spare,))
    elif gate.is_noisy_gate and not gate.produces_measurements:
        yield from (
            Operation("pauli_error", _values(group), _chances(item.name, args)) for group in item.target_groups()
        )
    elif item.name in _SHARED_GATES or item.name in ("M", "R"):
        yield from _lower_basic(item, sum(args), results)
    elif gate.produces_measurements:
        for group in item.target_groups():
            yield from _lower_measurement(item.name, group, sum(args), spare)
    elif item.name not in ("I", "II"):
        for basic in stim.Circuit(with_args(item, [])).decomposed():
            yield from _lower_basic(basic, 0.0, results)


def _lower_measurement(name: str, group: list[stim.GateTarget], flip: float, spare: int) -> Iterator[Operation]:
    # Stim cannot decompose a measurement with an inverted target, so the inversion is put back afterwards.
    targets = [f"{target.pauli_type}{target.value}" if name == "MPP" else str(target.value) for target in group]
    inverted = sum(target.is_inverted_result_target for target in group) % 2
    for basic in stim.Circuit(f"{name} {('*' if name == 'MPP' else ' ').join(targets)}").decomposed():
        target = basic.targets_copy()[0]
        if basic.name == "MPAD":  # a Pauli product that is plus or minus the identity
            yield from _lower_one(stim.CircuitInstruction("MPAD", [target.value ^ inverted], [flip]), spare, 0)
        elif basic.name == "M" and inverted:
            yield from _lower_basic(
                stim.CircuitInstruction(
                    "M", [target.value if target.is_inverted_result_target else stim.target_inv(target.value)]
                ),
                flip,
                0,
            )
        else:
            yield from _lower_basic(basic, flip, 0)


def _lower_basic(item: stim.CircuitInstruction, flip: float, results: int) -> Iterator[Operation]:
    for group in item.target_groups():
        qubits = _values(group)
        looks_back = [target.value for target in group if target.is_measurement_record_target]
        if item.name == "M":
            inversion = [Operation("x", qubits)] * group[0].is_inverted_result_target
            yield from (*inversion, Operation("measure", qubits, flip), *inversion)
        elif item.name == "R":
            yield Operation("reset", qubits)
        elif len(qubits) == len(group):
            yield Operation(_SHARED_GATES[item.name], qubits)
        elif looks_back and qubits:  # sweep bits are all zero, so what they control is skipped
            yield Operation(item.name[1].lower(), qubits, bit=results + looks_back[0])


def _values(group: list[stim.GateTarget]) -> tuple[int, ...]:
    return tuple(target.qubit_value for target in group if target.qubit_value is not None)


def _chances(name: str, args: list[float]) -> dict[str, float]:
    if name.endswith("_ERROR"):
        return {name[0]: args[0]}
    words = PAULIS[int(name[-1])]
    return dict(
        zip(words, args if name.startswith("PAULI_CHANNEL") else [args[0] / len(words)] * len(words), strict=True)
    )


def _correlated(chain: list[stim.CircuitInstruction]) -> Operation:
    qubits = tuple(sorted({qubit for item in chain for qubit in qubits_of(item)}))
    chances: dict[str, float] = {}
    for item in chain:
        product = stim.PauliString(len(qubits))
        for target in item.targets_copy():
            if not target.is_combiner:
                product *= stim.PauliString(f"{target.pauli_type}{qubits.index(target.value)}")
        word = "".join("IXYZ"[letter] for letter in product)
        chances[word] = chances.get(word, 0.0) + item.gate_args_copy()[0] * (1 - math.fsum(chances.values()))
    return Operation("pauli_error", qubits, chances)

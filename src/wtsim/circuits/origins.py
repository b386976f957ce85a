"""Where a fault comes from: its kind of noise, its layer and its qubits."""

from collections import defaultdict
from typing import NamedTuple

import stim

from wtsim import gf2
from wtsim.circuits.error_model import Symptom
from wtsim.noise.model import KINDS, kind_of
from wtsim.stim_text import qubits_of


class Origin(NamedTuple):
    """One Pauli error, or one wrong result, at one place in a block."""

    probability: float
    kind: str
    """One of `KINDS`. A channel with no label gets the kind of the operation beside it."""
    layer: int
    """Counted from 1."""
    qubits: tuple[int, ...]
    """Of the operation that fails."""
    pauli: str
    """A letter for each of those qubits. It is empty for a wrong result."""

    def __str__(self) -> str:
        letters = zip(self.pauli, self.qubits, strict=False)
        error = "*".join(f"{letter}{qubit}" for letter, qubit in letters if letter != "I")
        where = " ".join(map(str, self.qubits))
        return f"{error or 'wrong result'} ({self.kind} noise on {where}, layer {self.layer})"


def origins_by_symptom(probe: stim.Circuit, ticks_before: int) -> dict[Symptom, list[Origin]]:
    """For a circuit whose only noisy block starts after this many ticks."""
    found: dict[Symptom, list[Origin]] = defaultdict(list)
    kinds = _kinds_by_place(probe)
    for error in probe.explain_detector_error_model_errors():
        targets = [term.dem_target for term in error.dem_error_terms]
        symptom = Symptom(
            tuple(target.val for target in targets if target.is_relative_detector_id()),
            gf2.from_positions(target.val for target in targets if target.is_logical_observable_id()),
        )
        origins = (_origin(location, ticks_before, kinds) for location in error.circuit_error_locations)
        found[symptom] = sorted(origins, key=lambda origin: -origin.probability)
    return found


def _kinds_by_place(circuit: stim.Circuit) -> dict[tuple[int, int], str]:
    """By tick and qubit, the kind of its last operation."""
    kinds = dict[tuple[int, int], str]()
    tick = 0
    for item in circuit.flattened():
        tick += item.name == "TICK"
        if kind := kind_of(stim.gate_data(item.name)):
            kinds |= {(tick, qubit): kind for qubit in qubits_of(item)}
    return kinds


def _origin(location: stim.CircuitErrorLocation, ticks_before: int, kinds: dict[tuple[int, int], str]) -> Origin:
    instruction = location.instruction_targets
    layer = location.tick_offset - ticks_before + 1
    values = (target.gate_target.qubit_value for target in instruction.targets_in_range)
    qubits = tuple(value for value in values if value is not None)
    gate = instruction.gate
    args = instruction.args
    if not location.flipped_pauli_product:
        return Origin(args[0], "measurement", layer, qubits, "")
    letters = {target.gate_target.value: target.gate_target.pauli_type for target in location.flipped_pauli_product}
    pauli = "".join(letters.get(qubit, "I") for qubit in qubits)
    if gate.startswith("PAULI_CHANNEL"):
        probability = args[int(pauli.translate(str.maketrans("IXYZ", "0123")), 4) - 1]
    else:
        probability = args[0] / (4 ** len(qubits) - 1) if gate.startswith("DEPOLARIZE") else args[0]
    beside = "two_qubit" if len(qubits) > 1 else kinds.get((location.tick_offset, qubits[0]), "idle")
    return Origin(probability, location.noise_tag if location.noise_tag in KINDS else beside, layer, qubits, pauli)

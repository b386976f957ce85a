"""Where a fault comes from: its kind of noise, its layer and its qubits."""

from collections import defaultdict
from typing import NamedTuple

import stim

from wtsim import gf2
from wtsim.circuits.error_model import Symptom


class Origin(NamedTuple):
    """One Pauli error, or one wrong result, at one place in a block."""

    probability: float
    kind: str
    """One of `noise.KINDS`, or `other` for a channel with no label."""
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
    for error in probe.explain_detector_error_model_errors():
        targets = [term.dem_target for term in error.dem_error_terms]
        symptom = Symptom(
            tuple(target.val for target in targets if target.is_relative_detector_id()),
            gf2.from_positions(target.val for target in targets if target.is_logical_observable_id()),
        )
        origins = (_origin(location, ticks_before) for location in error.circuit_error_locations)
        found[symptom] = sorted(origins, key=lambda origin: -origin.probability)
    return found


def _origin(location: stim.CircuitErrorLocation, ticks_before: int) -> Origin:
    instruction, layer = location.instruction_targets, location.tick_offset - ticks_before + 1
    values = (target.gate_target.qubit_value for target in instruction.targets_in_range)
    qubits, gate, args = tuple(value for value in values if value is not None), instruction.gate, instruction.args
    if not location.flipped_pauli_product:
        return Origin(args[0], "measurement", layer, qubits, "")
    letters = {target.gate_target.value: target.gate_target.pauli_type for target in location.flipped_pauli_product}
    pauli = "".join(letters.get(qubit, "I") for qubit in qubits)
    if gate.startswith("PAULI_CHANNEL"):
        probability = args[int(pauli.translate(str.maketrans("IXYZ", "0123")), 4) - 1]
    else:
        probability = args[0] / (4 ** len(qubits) - 1) if gate.startswith("DEPOLARIZE") else args[0]
    return Origin(probability, location.noise_tag or "other", layer, qubits, pauli)

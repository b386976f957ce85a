"""Where in a circuit the faults of a witness strike."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import stim

from wtsim.circuits.error_model import Mechanism, Symptom, write_mechanisms


class Strike(NamedTuple):
    """One fault of a witness."""

    tick: int
    """How many ticks come before it."""
    paulis: dict[int, str]
    """By qubit."""
    is_result: bool
    """Whether the measurement of these Paulis gives a wrong result, and the qubits are unharmed."""

    def describe(self, qubit_name: Callable[[int], str]) -> str:
        paulis = " and ".join(f"{letter} on {qubit_name(qubit)}" for qubit, letter in self.paulis.items())
        return f"a wrong result of {paulis or 'MPAD, somewhere'}" if self.is_result else paulis


def strikes(circuit: stim.Circuit, witness: Sequence[Symptom]) -> list[Strike]:
    """One place for each symptom, in the order of time."""
    explained = circuit.explain_detector_error_model_errors(
        dem_filter=write_mechanisms(Mechanism(0.1, (symptom,)) for symptom in witness),
        reduce_to_one_representative_error=True,
    )
    found = []
    for error in explained:
        if not error.circuit_error_locations:  # Stim does not locate the noise of MPAD
            found.append(Strike(0, {}, True))
            continue
        place = error.circuit_error_locations[0]
        targets = place.flipped_pauli_product or place.flipped_measurement.observable
        paulis = {target.gate_target.value: target.gate_target.pauli_type for target in targets}
        found.append(Strike(place.tick_offset, paulis, not place.flipped_pauli_product))
    return sorted(found, key=lambda strike: strike.tick)

"""The fault distance of a schedule, with a logical fault of that weight as witness."""

from dataclasses import dataclass

import numpy as np
import stim

from wtsim.circuits.error_model import Mechanism, check_matrices, read_mechanisms, write_mechanisms
from wtsim.circuits.extraction import is_pipelined
from wtsim.circuits.memory import memory_circuit
from wtsim.circuits.noise import load_noise
from wtsim.circuits.schedules.schedule import Schedule
from wtsim.codes.code import Code

_TRIALS = 24


@dataclass(frozen=True)
class FaultDistance:
    """The fewest faults that flip a memory experiment's result and fire no detector."""

    exact: bool
    """If not, the weight is only an upper bound."""
    rounds: int
    faults: tuple[Mechanism, ...]
    circuit: stim.Circuit

    @property
    def weight(self) -> int:
        return len(self.faults)

    def witness(self, code: Code, schedule: Schedule) -> list[str]:
        """Each fault as its Pauli, its qubits and its place in the circuit."""
        explained = self.circuit.explain_detector_error_model_errors(
            dem_filter=write_mechanisms(self.faults), reduce_to_one_representative_error=True
        )
        steps = [
            "at the reset",
            *(f"after CNOT layer {layer + 1}" for layer in range(schedule.depth)),
            "at the measurement",
        ]
        times = [
            f"in round {index + 1} {step}"
            for index in range(self.rounds)
            for step in steps[is_pipelined(code, schedule) :]
        ]
        start = self.circuit.num_ticks - len(times) // self.rounds * (self.rounds + (not code.is_css))
        times = ["at preparation"] * start + times + ["at readout"]
        places = [error.circuit_error_locations[0] for error in explained]
        return [f"{_describe(place, code)}, {times[place.tick_offset]}" for place in places]


def fault_distance(code: Code, schedule: Schedule, basis: str) -> FaultDistance:
    """Under `uniform` noise. It is exact where the faults form a graph, as Stim then finds the shortest."""

    def analysed(rounds: int) -> tuple[stim.Circuit, stim.DetectorErrorModel]:
        # In a CSS code the other basis's detectors see nothing of the faults that matter.
        circuit = memory_circuit(code, schedule, basis, rounds, load_noise("uniform", 1e-3), only_basis=True)
        return circuit, circuit.detector_error_model()

    circuit, model = analysed(rounds := 3)
    if any(len(mechanism.components[0].detectors) > 2 for mechanism in read_mechanisms(model)):
        return FaultDistance(False, rounds, _light_logical_fault(model), circuit)
    # A shortest fault can climb one round with each step, so give it that many.
    if (weight := len(model.shortest_graphlike_error())) > rounds:
        circuit, model = analysed(rounds := weight)
    return FaultDistance(True, rounds, tuple(read_mechanisms(model.shortest_graphlike_error())), circuit)


def _light_logical_fault(model: stim.DetectorErrorModel) -> tuple[Mechanism, ...]:
    """Ask BP-OSD for a fault that fires nothing but an observable, under several random priors."""
    from ldpc import BpOsdDecoder
    from scipy.sparse import csr_matrix, vstack

    mechanisms = list(read_mechanisms(model))
    checks, observables, _ = check_matrices(model)
    rng = np.random.default_rng(0)
    wanted = np.append(np.zeros(checks.shape[0], dtype=np.uint8), 1).astype(np.uint8)
    spare_columns = max(0, len(mechanisms) - len(wanted))  # ldpc overruns memory beyond these
    best = np.arange(len(mechanisms) + 1)
    for trial in range(_TRIALS):
        matrix = csr_matrix(vstack([checks, observables[[trial % observables.shape[0]]]]))
        priors = 0.01 * rng.uniform(0.2, 1, len(mechanisms))
        decoder = BpOsdDecoder(
            matrix,
            error_channel=priors.tolist(),
            max_iter=30,
            bp_method="ms",
            osd_method="osd_cs",
            osd_order=min(7, spare_columns),
        )
        found = decoder.decode(wanted)
        if (matrix @ found % 2 == wanted).all():
            best = min(best, np.flatnonzero(found), key=len)
    return tuple(mechanisms[index] for index in best)


def _describe(location: stim.CircuitErrorLocation, code: Code) -> str:
    def on(targets: list[stim.GateTargetWithCoords]) -> str:
        return " and ".join(f"{t.gate_target.pauli_type} on {code.qubit_name(t.gate_target.value)}" for t in targets)

    if location.flipped_pauli_product:
        return on(location.flipped_pauli_product)
    return f"a wrong result of {on(location.flipped_measurement.observable)}"

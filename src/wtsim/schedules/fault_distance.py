"""The fault distance of a schedule, with a logical fault of that weight as witness."""

from dataclasses import dataclass

import stim

from wtsim import gf2
from wtsim.circuits.error_model import Symptom
from wtsim.circuits.extraction import is_pipelined
from wtsim.circuits.memory import memory_circuit
from wtsim.circuits.schedule import Schedule
from wtsim.codes.code import Code
from wtsim.noise.adding import load_noise
from wtsim.schedules.distance.bounds import Bounds, distance_bounds
from wtsim.schedules.distance.witness import Strike, strikes

_FEW_ROUNDS = 3
_MOST_DETECTORS = 100_000


@dataclass(frozen=True)
class FaultDistance:
    """The fewest faults that flip a memory experiment's result and fire no detector, in any number of rounds."""

    code: Code
    schedule: Schedule
    bounds: Bounds
    rounds: int
    circuit: stim.Circuit
    """Of so many rounds, in which the witness lies."""

    @property
    def weight(self) -> int:
        return len(self.bounds.witness)

    def located(self) -> list[tuple[Strike, int | None, str]]:
        """Each fault of the witness, the CNOT layer that it follows, counted from 0, and its time in words."""
        code = self.code
        depth = self.schedule.depth
        steps: list[tuple[int | None, str]] = [(layer, f"after CNOT layer {layer + 1}") for layer in range(depth)]
        steps = [(None, "at the reset"), *steps, (None, "at the measurement")][is_pipelined(code, self.schedule) :]
        times = [(layer, f"in round {index + 1} {step}") for index in range(self.rounds) for layer, step in steps]
        start = self.circuit.num_ticks - len(steps) * (self.rounds + (not code.is_css))
        times = [(None, "at preparation")] * start + times + [(None, "at readout")]
        return [(strike, *times[strike.tick]) for strike in strikes(self.circuit, self.bounds.witness)]

    def witness(self) -> list[str]:
        """Each fault as its Pauli, its qubits and its place in the circuit."""
        return [f"{strike.describe(self.code.qubit_name)}, {time}" for strike, _, time in self.located()]


def fault_distances(code: Code, schedule: Schedule, seconds: float) -> dict[str, FaultDistance]:
    """By the basis of the memory, under `uniform` noise. The two searches share the time."""
    first = fault_distance(code, schedule, "X", seconds / 2)
    return {
        "X": first,
        "Z": fault_distance(code, schedule, "Z", max(seconds / 2, seconds - first.bounds.seconds)),
    }


def fault_distance(code: Code, schedule: Schedule, basis: str, seconds: float) -> FaultDistance:
    def circuit_of(rounds: int) -> stim.Circuit:
        # In a CSS code the other basis's detectors see nothing of the faults that matter.
        return memory_circuit(code, schedule, basis, rounds, load_noise("uniform", 1e-3), only_basis=True)

    short = circuit_of(_FEW_ROUNDS)
    own = Bounds(1, _logical_operator(code, basis, short.num_detectors))
    found = FaultDistance(code, schedule, distance_bounds(short, seconds, own, any_rounds=True), _FEW_ROUNDS, short)
    # A lighter fault could climb one round with each step, so give it that many.
    rounds = max(found.weight, _FEW_ROUNDS)
    if found.bounds.is_exact or rounds * len(code.checks) > _MOST_DETECTORS:
        return found
    if (left := seconds - found.bounds.seconds) <= 0 and not code.is_matchable:
        return found
    closer = distance_bounds(long := circuit_of(rounds), left, found.bounds)
    closer = closer._replace(seconds=found.bounds.seconds + closer.seconds)
    if len(closer.witness) < found.weight:
        return FaultDistance(code, schedule, closer, rounds, long)
    return FaultDistance(code, schedule, closer, _FEW_ROUNDS, short)


def _logical_operator(code: Code, basis: str, detectors: int) -> tuple[Symptom, ...]:
    """The code's lightest known one, as errors on the data just before the last detectors."""
    stored, flipping = (code.logical_xs, code.logical_zs) if basis == "X" else (code.logical_zs, code.logical_xs)
    last = [index for index, check in enumerate(code.checks) if check.kind == basis or not code.is_css]
    numbers = dict(zip(last, range(detectors - len(last), detectors), strict=True))
    operator = min(flipping, key=lambda pauli: pauli.weight)
    symptoms = []
    for qubit, checks in code.columns(operator).items():
        flips = (index for index, other in enumerate(stored) if other[qubit] not in (0, operator[qubit]))
        symptoms.append(Symptom(tuple(numbers[check] for check in gf2.ones(checks)), gf2.from_positions(flips)))
    return tuple(symptom for symptom in symptoms if any(symptom))

"""A user's Stim file, seen as a schedule: its layers of gates, their collisions, and its fault distance."""

from collections import Counter
from collections.abc import Iterator
from functools import cached_property

import stim

from wtsim.circuits.own.loading import randomness, read_memory, used_qubits, with_noise
from wtsim.circuits.own.period import Operation, Period, find_period, operations_of
from wtsim.errors import InputError, log
from wtsim.noise.adding import load_noise, without_labels
from wtsim.noise.beyond_pauli import pauli_approximation
from wtsim.rotations import NATIVE_TAGS
from wtsim.schedules.distance.bounds import Bounds, distance_bounds
from wtsim.schedules.distance.witness import Strike, strikes
from wtsim.sources import Sources
from wtsim.stim_text import instruction_text, instructions, parse_lines

MAX_DETECTORS = 50_000


class Inspection:
    def __init__(self, path: str, sources: Sources) -> None:
        self._path = path
        self.circuit = read_memory(path, sources)
        if (detectors := self.circuit.num_detectors) > MAX_DETECTORS:
            raise InputError(
                f"{path} has {detectors:,} detectors, and the limit here is {MAX_DETECTORS:,}. Use fewer rounds."
            )
        self.randomness = randomness(self.circuit)
        self.qubits = used_qubits(self.circuit)
        self.coordinates: dict[int, list[float]] = self.circuit.get_final_qubit_coordinates()

    def qubit_name(self, qubit: int) -> str:
        place = ",".join(f"{value:g}" for value in self.coordinates.get(qubit, []))
        return f"q{qubit} ({place})" if place else f"q{qubit}"

    @cached_property
    def layers(self) -> list[list[Operation]]:
        """The two-qubit gates of a round. Without ticks, a layer ends where a qubit is used again."""
        whole = (operation for item in self.circuit.flattened() for operation in operations_of(item))
        layers: list[list[Operation]] = [[]]
        has_ticks = self.circuit.num_ticks > 0
        busy = set[int]()
        for operation in self._round.operations if self._round else whole:
            is_pair = len(operation.qubits) == 2 and stim.gate_data(operation.name).is_unitary
            if operation.name == "TICK" or (is_pair and not has_ticks and busy.intersection(operation.qubits)):
                layers.append([])
                busy.clear()
            if is_pair and not any(f"[{tag}]" in operation.head for tag in NATIVE_TAGS):
                layers[-1].append(operation)
                busy.update(operation.qubits)
        return [layer for layer in layers if layer]

    def collisions(self, layer: int) -> list[int]:
        """The qubits with more than one gate in it."""
        uses = Counter(qubit for gate in self.layers[layer] for qubit in gate.qubits)
        return sorted(qubit for qubit, count in uses.items() if count > 1)

    def problems(self) -> Iterator[str]:
        if self.randomness:
            yield self.randomness
        for layer in range(len(self.layers)):
            if qubits := self.collisions(layer):
                more = f", and so do {len(qubits) - 1} more" if len(qubits) > 1 else ""
                yield f"Collision in layer {layer + 1}: qubit {self.qubit_name(qubits[0])} has two gates{more}."

    def distances(self, seconds: float) -> dict[str, tuple[Bounds, list[Strike]]]:
        """As written, by the basis of the observables. The faults are the file's own noise, or else `uniform`."""
        noisy, _ = with_noise(self.circuit, load_noise("uniform", 1e-3), self._path)
        items = list(pauli_approximation(without_labels(noisy)).flattened())
        found = {}
        bases = sorted(set(self._bases.values()))
        for basis in bases:
            circuit = parse_lines(
                instruction_text(item)
                for item in items
                if item.name != "OBSERVABLE_INCLUDE" or self._bases[int(item.gate_args_copy()[0])] == basis
            )
            bounds = distance_bounds(circuit, seconds / len(bases))
            if bounds.witness:
                found[basis] = (bounds, strikes(circuit, bounds.witness))
            else:
                log.warning("No faults that the noise in %s allows can flip its %s memory unseen.", self._path, basis)
        return found

    @cached_property
    def _round(self) -> Period | None:
        try:
            return find_period(self.circuit, self._path)
        except InputError:
            log.warning("%s is no memory with a repeated round, so its layers are those of the whole file.", self._path)
            return None

    @cached_property
    def _bases(self) -> dict[int, str]:
        """Each observable's commoner letter between two rounds, or else that of the last measurement."""
        if self._round:
            return {
                number: "X" if len(op.pauli_indices("X")) > len(op.pauli_indices("Z")) else "Z"
                for number, op in self._round.observables.items()
            }
        last = [item.name for item in instructions(self.circuit) if item.num_measurements][-1]
        return dict.fromkeys(range(self.circuit.num_observables), "X" if last.endswith("X") else "Z")

"""The pieces from which every history of a repeat-until-success rotation is made."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import stim

from wtsim.circuits.beyond_pauli import first_channel, pauli_approximation
from wtsim.circuits.extraction import coordinate_lines, detector_lines, round_circuit
from wtsim.circuits.noise import NoiseModel
from wtsim.circuits.rotations import Rotation, bind_angle, rotations_in, split_at_rotations
from wtsim.circuits.text import line, parse_lines
from wtsim.codes.code import Code, letter_at


@dataclass(frozen=True)
class RotationCircuit:
    """All that a backend knows. A shot is `prepare`, rounds of either kind in any order, then `closing`.

    Every round has the same detectors, each comparing with the round before.
    """

    prepare: stim.Circuit
    """Noiseless: every stabilizer and Q at +1, and a record of zeros to compare the first round with."""
    rotating: stim.Circuit
    """A round with one layer of rotations, whose angles are placeholders for `bind_angle`."""
    plain: stim.Circuit
    observables: tuple[stim.PauliString, ...]
    """The rotation basis: Q, the axis P, then the other logical qubits."""

    @cached_property
    def closing(self) -> stim.Circuit:
        return self.plain.without_noise()

    @cached_property
    def as_pauli_noise(self) -> "RotationCircuit":
        """The circuit as decoders model it."""
        if not first_channel(self.rotating + self.plain):
            return self
        return replace(self, rotating=pauli_approximation(self.rotating), plain=pauli_approximation(self.plain))

    @cached_property
    def rotations(self) -> list[Rotation]:
        return [rotation for item in self.rotating for rotation in rotations_in(item)]

    @property
    def detectors_per_round(self) -> int:
        return self.plain.num_detectors

    def product_value(self) -> int:
        """The signed product of the parts in the +1 eigenstate of the axis: +1, -1, or 0 where it is random."""
        simulator = stim.TableauSimulator(seed=0)
        simulator.do(self.prepare)
        simulator.postselect_observable(self.observables[1])
        simulator.do(split_at_rotations(self.rotating)[0].without_noise())
        product = stim.PauliString(self.rotating.num_qubits)
        for rotation in self.rotations:
            product[rotation.qubit] = rotation.axis
            product *= -1 if rotation.angle < 0 else 1
        return simulator.peek_observable_expectation(product)

    def one_attempt(self, angle: float, rounds: int) -> stim.Circuit:
        """A whole circuit, ending in a noiseless readout of Q as observable 0."""
        q = self.observables[0]
        support = q.pauli_indices()
        inverted = ["!" if q.sign == -1 and qubit == support[0] else "" for qubit in support]
        readout = [
            line(f"M{letter_at(q, qubit)}", [f"{mark}{qubit}"]) for qubit, mark in zip(support, inverted, strict=True)
        ]
        readout.append(line("OBSERVABLE_INCLUDE", [f"rec[{-1 - i}]" for i in range(len(support))], [0]))
        attempt = bind_angle(self.rotating, angle) + self.plain * (rounds - 1)
        return self.prepare + attempt + self.closing + parse_lines(readout)


def perfect_start(code: Code, logicals: Sequence[stim.PauliString]) -> stim.Circuit:
    """Every check and these logical operators at +1, and a record of zeros for the first round to compare with."""
    # A product state would leave half the stabilizers, and so a rotation's direction, at random.
    state = [*(check.pauli for check in code.checks), *logicals]
    encoder = stim.Tableau.from_stabilizers(state, allow_redundant=True).to_circuit("graph_state")
    ancillas = range(code.n, code.n + len(code.checks))
    return (
        parse_lines(coordinate_lines(code))
        + encoder
        + parse_lines([line("R", ancillas), "TICK", line("M", ancillas), "TICK"])
    )


def rotation_circuit(
    code: Code,
    observables: tuple[stim.PauliString, ...],
    rotating_layers: Sequence[list[str]],
    plain_layers: Sequence[list[str]],
    noise: NoiseModel,
) -> RotationCircuit:
    """Assemble the pieces from the noiseless layers of the two kinds of round."""
    qubits = code.n + len(code.checks)
    detectors = detector_lines(code)
    return RotationCircuit(
        prepare=perfect_start(code, observables[::2]),
        rotating=noise.apply(round_circuit(rotating_layers, detectors), code.n, qubits),
        plain=noise.apply(round_circuit(plain_layers, detectors), code.n, qubits),
        observables=observables,
    )

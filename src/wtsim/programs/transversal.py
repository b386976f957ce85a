"""Transversal gates between patches, as linear maps on carries, and their noise.

A patch's carry is the detectors that its past faults will fire next, and then one word of logical flips: bit 0 for those
of logical X, and bit 1 for logical Z. After a gate, each detector compares its check with whatever the gate made that
check out of. So a carry transforms just as a Pauli error does.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import product

import numpy as np
import stim
from numpy.typing import NDArray

from wtsim import gf2
from wtsim.circuits.compiling import compiled
from wtsim.circuits.error_model import Mechanism, Symptom
from wtsim.circuits.program import Operation
from wtsim.codes.code import Code, pauli_on, pauli_targets, vector
from wtsim.decoders.window import WindowDecoder
from wtsim.jit import Indices, Words
from wtsim.noise.adding import Noise, without_labels
from wtsim.stim_text import line, parse_lines

_CONTROL, _TARGET, _TURNED, _IDLE = range(4)


class Patch:
    """A CSS code with one logical qubit."""

    def __init__(self, code: Code, noise: Noise) -> None:
        self._code = code
        self._noise = noise
        words = gf2.word_count(len(code.checks))
        self.carry_words = words + 1
        self._operators = {index: check.pauli for index, check in enumerate(code.checks)}
        self._operators |= {64 * words: code.logical_xs[0], 64 * words + 1: code.logical_zs[0]}
        """By the bit of a carry that says whether an error anticommutes with it."""
        bits = (
            gf2.from_positions(bit for bit, op in self._operators.items() if op.pauli_indices(letter))
            for letter in "ZX"
        )
        self.of_x_errors, self.of_z_errors = gf2.to_words(bits, self.carry_words)
        self.relabelling: list[int] = []
        """After a Hadamard, the qubit that takes each one's place."""
        self._hadamard = self._hadamard_matrix()
        self.has_hadamard = self._hadamard is not None

    def hadamard(self, carries: Words) -> Words:
        assert self._hadamard is not None
        flat = carries.reshape(-1, self.carry_words)
        turned = np.zeros_like(flat)
        rows = np.flatnonzero(flat.any(axis=1))
        turned[rows] = gf2.pack(gf2.unpack(flat[rows], 64 * self.carry_words) @ self._hadamard % 2 == 1)
        return turned.reshape(carries.shape)

    def sample_faults(self, has_cnots: bool, count: int, rng: np.random.Generator) -> Words:
        """The carries that one layer's noise adds, by sample and then for a control, a target, an H and an idle patch."""
        circuit = self._noisy_layers[has_cnots]
        seed = int(rng.integers(2**63))
        simulator = stim.FlipSimulator(batch_size=count, disable_stabilizer_randomization=True, seed=seed)
        simulator.do(circuit)
        flips = simulator.to_numpy(bit_packed=True, transpose=True, output_measure_flips=True)[2]
        return np.ascontiguousarray(flips).view(np.uint64).reshape(count, -1, self.carry_words)

    def faults_to_expect(self, share: float) -> list[Mechanism]:
        """For a decoder, if this share of all rounds follows a gate: an X or a Z on any data qubit."""
        rules = (
            self._noise.rule(*key) for key in (("two_qubit", self._noise.two_qubit_gate.upper()), ("one_qubit", "H"))
        )
        chance = share * max(rule.total(self._noise.p) for rule in rules) / 2
        mechanisms = []
        for letter, qubit in product("XZ", range(self._code.n)) if chance else ():
            error = pauli_on(self._code.n, letter, [qubit])
            checks = tuple(i for i, check in enumerate(self._code.checks) if not check.pauli.commutes(error))
            logicals = (self._code.logical_xs[0], self._code.logical_zs[0])
            flips = gf2.from_positions(i for i, logical in enumerate(logicals) if not logical.commutes(error))
            if len(checks) <= 2 or not self._code.is_matchable:
                mechanisms.append(Mechanism(chance, (Symptom(checks, flips),)))
        return mechanisms

    @cached_property
    def _noisy_layers(self) -> dict[bool, stim.Circuit]:
        """Each ends by measuring every bit of each patch's carry, without noise."""
        n = self._code.n
        control, target, turned, _ = (range(n * role, n * (role + 1)) for role in range(4))
        cnots = parse_lines(
            [line("CX", [qubit for pair in zip(control, target, strict=True) for qubit in pair]), "TICK"]
        )
        readout = []
        for role, bit in product(range(4), range(64 * self.carry_words)):
            operator = self._operators.get(bit)
            moved = operator and "*".join(pauli_targets(stim.PauliString(n * role) + operator))
            readout.append(f"MPP {moved}" if moved else "MPAD 0")
        layers = {}
        for has_cnots, rest in ((True, compiled(cnots, self._noise)), (False, stim.Circuit("TICK"))):
            noisy = self._noise.labelled(stim.Circuit(line("H", turned)) + rest, range(4 * n), 4 * n)
            layers[has_cnots] = without_labels(noisy) + parse_lines(readout)
        return layers

    def _hadamard_matrix(self) -> NDArray[np.float32] | None:
        """By a carry's old bit and its new one. An operator's new bit is the old parity of what the gate made it from."""
        code = self._code
        for sources in _relabellings(code):
            made_from = {}
            for bit, operator in self._operators.items():
                letter = "X" if operator.pauli_indices("Z") else "Z"
                made_from[bit] = vector(pauli_on(code.n, letter, (sources[q] for q in operator.pauli_indices())))
            bit_of = {vector(operator): bit for bit, operator in self._operators.items()}
            if all(made_from[index] in bit_of for index in range(len(code.checks))):
                self.relabelling = sources
                span = gf2.Span(map(vector, self._operators.values()))
                bits = np.array(list(self._operators))
                matrix = np.zeros((64 * self.carry_words,) * 2, dtype=np.float32)
                for bit, source in made_from.items():
                    matrix[bit_of.get(source, bits[list(gf2.ones(span.reduce(source)[1]))]), bit] = 1
                return matrix
        return None


def _relabellings(code: Code) -> Iterator[list[int]]:
    """Each qubit's source: in place, and under each quarter turn or mirror image that maps the qubits to themselves."""
    yield list(range(code.n))
    places = np.array(code.positions, dtype=float)[:, :2]
    places -= places.mean(axis=0)
    qubit_at = {tuple(place): qubit for qubit, place in enumerate(places.round(6).tolist())}
    for signs, order in product(product((1, -1), repeat=2), (1, -1)):
        images = [qubit_at.get(tuple(place), -1) for place in (places[:, ::order] * signs).round(6).tolist()]
        if sorted(images) == list(range(code.n)):
            yield images


class GateLayer:
    """CNOTs and Hadamards on distinct patches. Rows go by shot, and then by patch."""

    def __init__(self, patch: Patch, patches: int, operations: Sequence[Operation]) -> None:
        self._patch = patch
        self._patches = patches
        self._controls = [operation.qubits[0] for operation in operations if operation.name == "CX"]
        self._targets = [operation.qubits[1] for operation in operations if operation.name == "CX"]
        self._turned = [operation.qubits[0] for operation in operations if operation.name == "H"]
        self._idle = sorted(set(range(patches)) - {*self._controls, *self._targets, *self._turned})

    def apply(self, carries: Words) -> Words:
        found = self._by_patch(self.apply_alone(carries))
        found[:, self._targets] ^= found[:, self._controls] & self._patch.of_x_errors
        found[:, self._controls] ^= found[:, self._targets] & self._patch.of_z_errors
        return found.reshape(carries.shape)

    def apply_alone(self, carries: Words) -> Words:
        found = self._by_patch(carries.copy())
        if self._turned:
            found[:, self._turned] = self._patch.hadamard(found[:, self._turned])
        return found.reshape(carries.shape)

    def mark(self, kinds: Indices, decoder: WindowDecoder) -> Indices:
        found = kinds.reshape(-1, self._patches).copy()
        own = found[:, self._turned]
        for kind in np.unique(own).tolist():
            own[found[:, self._turned] == kind] = decoder.relabelled(kind, self._patch.hadamard)
        found[:, self._turned] = own
        return found.ravel()

    def sample_faults(self, shots: int, rng: np.random.Generator) -> Words:
        roles = {_CONTROL: self._controls, _TARGET: self._targets, _TURNED: self._turned, _IDLE: self._idle}
        most = max(map(len, roles.values()))
        samples = self._patch.sample_faults(bool(self._controls), shots * most, rng)
        found = np.empty((shots, self._patches, self._patch.carry_words), dtype=np.uint64)
        for role, patches in roles.items():
            found[:, patches] = samples[:, role].reshape(shots, most, -1)[:, : len(patches)]
        return found.reshape(shots * self._patches, -1)

    def _by_patch(self, carries: Words) -> Words:
        return carries.reshape(-1, self._patches, carries.shape[1])

"""A dense simulator of Stim circuits with tagged rotations. States are unnormalised tensors."""

import itertools
import re
from collections import Counter
from functools import cache, reduce

import numba
import numpy as np
import stim
from scipy.linalg import expm

PAULI = {
    "I": np.eye(2, dtype=complex),
    "X": np.array([[0, 1], [1, 0]], dtype=complex),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.diag([1, -1]).astype(complex),
}


@numba.njit(cache=True)
def _multiply(amplitudes, matrix, offsets):
    out = np.zeros_like(amplitudes)
    for index in range(len(amplitudes)):
        if amplitudes[index] != 0:
            column = np.searchsorted(offsets, index & offsets[-1])
            for row in range(len(offsets)):
                out[index & ~offsets[-1] | offsets[row]] += matrix[row, column] * amplitudes[index]
    return out


def contract(tensor, matrix, axes):
    """Apply a matrix to some axes of a tensor."""
    weights = [1 << (tensor.ndim - 1 - axis) for axis in axes]
    offsets = np.array(list(itertools.product((0, 1), repeat=len(axes)))) @ weights
    order = np.argsort(offsets)
    return _multiply(tensor.ravel(), matrix[np.ix_(order, order)], offsets[order]).reshape(tensor.shape)


class Vector:
    def __init__(self, tensor):
        self.tensor = tensor

    @classmethod
    def zeros(cls, qubits):
        return cls(np.eye(1, 2**qubits, dtype=complex).reshape((2,) * qubits))

    def channel(self, kraus, qubits):
        """One state for each Kraus operator that can act."""
        states = [Vector(contract(self.tensor, operator, qubits)) for operator in kraus if operator.any()]
        states = [state for state in states if state.weight() > 1e-20]
        if len(states) == 2:
            # Resetting an unentangled qubit gives the same state either way.
            first, second = (state.weight() for state in states)
            if abs(np.vdot(states[0].tensor, states[1].tensor)) ** 2 > (1 - 1e-12) * first * second:
                return [Vector(states[0].tensor * (1 + second / first) ** 0.5)]
        return states

    def weight(self):
        return np.vdot(self.tensor, self.tensor).real

    def expectation(self, pauli):
        tensor = self.tensor
        for qubit in pauli.pauli_indices():
            tensor = contract(tensor, PAULI["IXYZ"[pauli[qubit]]], [qubit])
        return (pauli.sign * np.vdot(self.tensor, tensor)).real


class Density:
    def __init__(self, tensor):
        self.tensor, self.qubits = tensor, tensor.ndim // 2

    @classmethod
    def zeros(cls, qubits):
        return cls(Vector.zeros(2 * qubits).tensor)

    def channel(self, kraus, qubits):
        together = sum(np.kron(operator, operator.conj()) for operator in kraus)
        state = Density(contract(self.tensor, together, [*qubits, *(q + self.qubits for q in qubits)]))
        return [state] if state.weight() > 1e-14 else []

    def weight(self):
        return np.trace(self.tensor.reshape(2**self.qubits, -1)).real

    def expectation(self, pauli):
        tensor = pauli.sign * self.tensor
        for qubit in pauli.pauli_indices():
            tensor = contract(tensor, PAULI["IXYZ"[pauli[qubit]]], [qubit])
        return Density(tensor).weight()


def pauli_terms(name, probability):
    """A noise instruction as (probability, Pauli letters) pairs, the identity left out."""
    if name.startswith("DEPOLARIZE"):
        words = list(itertools.product("IXYZ", repeat=int(name[-1])))[1:]
        return [(probability / len(words), word) for word in words]
    return [(probability, name[0])]


@cache
def outcomes(name, args, tag):
    """An instruction's Kraus operators, by the result that it records (None for no result)."""
    if match := re.fullmatch(r"R_(.)\(theta=(.*)\*pi\)", tag):
        half = float(match[2]) * np.pi / 2
        return {None: [np.cos(half) * PAULI["I"] - 1j * np.sin(half) * PAULI[match[1]]]}
    if tag.startswith("turn"):
        _, letters, angle = tag.split(":")
        return {None: [expm(1j * float(angle) * reduce(np.kron, [PAULI[letter] for letter in letters]))]}
    if tag.startswith("damping"):
        decay = float(tag.split(":")[1])
        return {None: [np.diag([1, (1 - decay) ** 0.5 + 0j]), np.array([[0j, decay**0.5], [0, 0]])]}
    if name in ("M", "MX", "MY", "R", "RX"):
        axis = PAULI[name[1:] or "Z"]
        up, down = (PAULI["I"] + axis) / 2, (PAULI["I"] - axis) / 2
        if name[0] == "R":
            return {None: [up, PAULI["Z" if name == "RX" else "X"] @ down]}
        wrong = args[0] if args else 0
        return {
            0: [(1 - wrong) ** 0.5 * up, wrong**0.5 * down],
            1: [(1 - wrong) ** 0.5 * down, wrong**0.5 * up],
        }
    if stim.gate_data(name).is_unitary:
        matrix = stim.Tableau.from_named_gate(name).to_unitary_matrix(endian="big").astype(complex)
        return {None: [np.round(matrix / abs(matrix).max()) / np.linalg.norm(np.round(matrix[0] / abs(matrix).max()))]}
    if name.startswith("PAULI_CHANNEL"):
        terms = list(zip(args, list(itertools.product("IXYZ", repeat=int(name[-1])))[1:], strict=True))
    else:
        terms = pauli_terms(name, args[0])
    terms.append((1 - sum(args), "I" * len(terms[0][1])))
    return {
        None: [chance**0.5 * reduce(np.kron, [PAULI[letter] for letter in word]) for chance, word in terms if chance]
    }


def evolve(state, circuit, record=()):
    """Every outcome of the circuit, as (state, measurement record, detection events)."""
    paths = [(state, tuple(record), ())]
    for item in circuit.flattened():
        if item.name == "DETECTOR":
            looks = [target.value for target in item.targets_copy()]
            paths = [(s, r, (*events, sum(r[back] for back in looks) % 2)) for s, r, events in paths]
        elif item.name not in ("TICK", "QUBIT_COORDS", "OBSERVABLE_INCLUDE"):
            for group in item.target_groups():
                paths = [
                    (
                        after,
                        r if result is None else (*r, result ^ group[0].is_inverted_result_target),
                        events,
                    )
                    for s, r, events in paths
                    for result, kraus in outcomes(item.name, tuple(item.gate_args_copy()), item.tag).items()
                    for after in s.channel(kraus, [target.value for target in group])
                ]
    return paths


def with_drawn_faults(circuit, rng):
    """The circuit with its noise sampled once: each fault is now certain or absent."""
    drawn = stim.Circuit()
    for item in circuit:
        args = item.gate_args_copy()
        if item.name in ("M", "MX") and args:
            for target in item.targets_copy():
                drawn.append(item.name, [target], float(rng.random() < args[0]))
        elif item.name.startswith("DEPOLARIZE") or item.name.endswith("_ERROR"):
            terms = pauli_terms(item.name, args[0])
            for group in item.target_groups():
                if rng.random() < args[0]:
                    for letter, target in zip(terms[rng.integers(len(terms))][1], group, strict=True):
                        if letter != "I":
                            drawn.append(f"{letter}_ERROR", [target], 1)
        else:
            drawn.append(item)
    return drawn


def parity_distribution(circuit, kind):
    """The exact probability of each pattern of detectors, then observables, as raw parities."""
    converter = circuit.compile_m2d_converter(skip_reference_sample=True)
    chances = Counter()
    for state, record, _ in evolve(kind.zeros(circuit.num_qubits), circuit):
        bits = converter.convert(measurements=np.array([record], dtype=bool), append_observables=True)
        chances[tuple(bits[0].tolist())] += state.weight()
    return chances

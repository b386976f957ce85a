"""Programs with their physical rotations really applied, on a state that is a Clifford times a few amplitudes.

It shares the circuits and the frame tracker with wtsim. It knows nothing of the frame rule, of signs or of carries.
"""

import itertools
import math

import numpy as np
import stim

from wtsim import gf2
from wtsim.codes.catalog import load_code
from wtsim.decoders.tracker import FrameTracker
from wtsim.decoders.window import PLAIN_ROUND
from wtsim.programs.transversal import GateLayer
from wtsim.rotations import bind_angles, rotations_in


class State:
    def __init__(self, stabilizers, seed):
        self.clifford = stim.TableauSimulator(seed=seed)
        self.clifford.set_state_from_stabilizers(stabilizers, allow_redundant=True)
        self.amplitudes = {0: 1.0}
        self.rng = np.random.default_rng(seed)

    def times(self, pauli, inverse=None):
        inner = (inverse or self.clifford.current_inverse_tableau())(pauli)
        xs, zs = (int.from_bytes(bits.tobytes(), "little") for bits in inner.to_numpy(bit_packed=True))
        phase = inner.sign * 1j ** (xs & zs).bit_count()
        return {key ^ xs: phase * (-1) ** (key & zs).bit_count() * value for key, value in self.amplitudes.items()}

    def mix(self, own, other, moved):
        mixed = {
            key: own * self.amplitudes.get(key, 0) + other * moved.get(key, 0) for key in {*self.amplitudes, *moved}
        }
        self.amplitudes = {key: value for key, value in mixed.items() if abs(value) > 1e-9}

    def expectation(self, moved):
        return sum(self.amplitudes.get(key, 0).conjugate() * value for key, value in moved.items()).real

    def measure(self, pauli, inverse):
        moved = self.times(pauli, inverse)
        mean = self.expectation(moved)
        sign = 1 if self.rng.random() < (1 + mean) / 2 else -1
        norm = math.sqrt(2 + 2 * sign * mean)
        self.mix(1 / norm, sign / norm, moved)
        return sign < 0

    def run(self, steps):
        results = []
        for kind, *about in steps:
            if kind == "gates":
                self.clifford.do(about[0])
            elif kind == "rotation":
                self.mix(math.cos(about[1]), 1j * math.sin(about[1]), self.times(about[0]))
            else:
                inverse = self.clifford.current_inverse_tableau()
                for pauli, flip, chance in about[0]:
                    result = self.measure(pauli, inverse)
                    if kind == "measure":
                        results.append(result ^ (self.rng.random() < chance))
                    elif result:
                        self.clifford.do(flip)
        return results


def steps_of(circuit, offset, size):
    """One patch's round, moved to its own qubits."""

    def on(qubit, letter):
        pauli = stim.PauliString(size)
        pauli[qubit + offset] = letter
        return pauli

    steps = []
    for item in circuit:
        qubits = [target.value for target in item.targets_copy()]
        if rotations := rotations_in(item):
            steps += [("rotation", on(each.qubit, each.axis), each.angle) for each in rotations]
        elif item.name in ("R", "RX", "M", "MX"):
            letter, other = "XZ" if "X" in item.name else "ZX"
            kind = "measure" if "M" in item.name else "reset"
            if not steps or steps[-1][0] != kind:
                steps.append((kind, []))
            steps[-1][1].extend((on(q, letter), on(q, other), sum(item.gate_args_copy())) for q in qubits)
        elif item.name not in ("DETECTOR", "TICK", "SHIFT_COORDS"):
            if not steps or steps[-1][0] != "gates":
                steps.append(("gates", stim.Circuit()))
            steps[-1][1].append(item.name, [qubit + offset for qubit in qubits], item.gate_args_copy())
    return steps


def logical_paulis(machine, shots, seed):
    """Each shot's value of every logical Pauli string, for the one-step decoder under `uniform` noise."""
    code, patches, p = load_code(machine.resolved["code"]), machine.program.qubits, machine.experiment.p
    width = code.n + len(code.checks)
    size = patches * width
    data = [range(patch * width, patch * width + code.n) for patch in range(patches)]

    def placed(pauli, patch):
        return stim.PauliString(patch * width) + pauli + stim.PauliString(size - patch * width - len(pauli))

    fixed = [*(check.pauli for check in code.checks), code.logical_zs[0]]
    # An ancilla starts in the basis of its reset, or it would double the amplitudes.
    plain = machine.idle.blocks.plain.circuit
    in_x = {target.value for item in plain if item.name == "RX" for target in item.targets_copy()}
    fixed += [stim.PauliString(f"{'X' if qubit in in_x else 'Z'}{qubit}") for qubit in range(code.n, width)]
    stabilizers = [placed(pauli, patch) for patch in range(patches) for pauli in fixed]
    states = [State(stabilizers, seed + shot) for shot in range(shots)]
    tracker = FrameTracker(machine.decoder, shots * patches, 5)
    # What the next results are compared with, and the logical flips that a Hadamard makes of those.
    expected = np.zeros((shots * patches, 2), dtype=np.uint64)

    def one_round(circuits, choice):
        steps = [[steps_of(circuit, patch * width, size) for circuit in circuits[patch]] for patch in range(patches)]
        rows = itertools.product(states, range(patches))
        results = gf2.pack(
            np.array([state.run(steps[patch][k]) for (state, patch), k in zip(rows, choice, strict=True)])
        )
        events = results ^ expected[:, :1]
        expected[:, :1] = results
        return events

    first = np.zeros(shots * patches, dtype=int)
    for layer in machine.layers:
        circuits, choice, kinds = [[plain]] * patches, first.copy(), first + PLAIN_ROUND
        if layer[0].name in ("RX", "RZ"):
            flips = tracker.settle(tracker.plain_tail(3))[0][:, 0] ^ expected[:, 1]
            for name, (patch,), angle in layer:
                rotator = machine.rotators[name[1], abs(angle)]
                gadget, physical = (
                    rotator.simulation.compiled.blocks.gadgets[0],
                    rotator.simulation.experiment.physical_angle,
                )
                circuits[patch] = [bind_angles(gadget.circuit, [sign * np.sign(angle) * physical]) for sign in (1, -1)]
                choice[patch::patches] = flips[patch::patches] >> (name == "RZ") & 1
                kinds[patch::patches] = rotator.kind_of(1)
        else:
            gates = _transversal(layer, data, machine.patch.relabelling, p)
            for state in states:
                state.clifford.do(gates)
            tracker.add_gates(GateLayer(machine.patch, patches, layer))
            expected[:] = _compared_after(expected, layer, machine.patch, patches, code)
        tracker.add_round(one_round(circuits, choice), kinds)

    last = one_round([[plain.without_noise()]] * patches, first)
    flips = (tracker.close(last)[:, 0] ^ expected[:, 1]).reshape(shots, patches).tolist()
    x, z = code.logical_xs[0], code.logical_zs[0]
    logicals = {"I": (stim.PauliString(code.n), 0), "X": (x, 1), "Z": (z, 2), "Y": (1j * x * z, 3)}
    found = {}
    for letters in itertools.product(logicals, repeat=patches):
        pauli = math.prod(
            (placed(logicals[letter][0], patch) for patch, letter in enumerate(letters)), start=stim.PauliString(size)
        )
        signs = [
            (-1) ** sum((flip & logicals[a][1]).bit_count() for flip, a in zip(own, letters, strict=True))
            for own in flips
        ]
        found["".join(letters)] = np.array(signs) * [state.expectation(state.times(pauli)) for state in states]
    return found


def _transversal(layer, data, relabelling, p):
    circuit = stim.Circuit()
    for name, patches, _ in layer:
        targets = [qubit for group in zip(*(data[patch] for patch in patches), strict=True) for qubit in group]
        circuit.append(name, targets)
        circuit.append(f"DEPOLARIZE{len(patches)}", targets, p)
        held = list(range(len(relabelling)))
        for place, source in enumerate(relabelling) if name == "H" else ():
            if (other := held.index(source)) != place:
                circuit.append("SWAP", [targets[place], targets[other]])
                held[place], held[other] = held[other], held[place]
    busy = {patch for operation in layer for patch in operation.qubits}
    circuit.append(
        "DEPOLARIZE1", [qubit for patch, qubits in enumerate(data) if patch not in busy for qubit in qubits], p
    )
    return circuit


def _compared_after(expected, layer, patch, patches, code):
    found = expected.reshape(-1, patches, 2).copy()
    of_kind = {kind: gf2.from_positions(i for i, c in enumerate(code.checks) if c.kind == kind) for kind in "XZ"}
    for name, qubits, _ in layer:
        if name == "H":
            found[:, qubits[0]] = patch.hadamard(found[:, qubits[0]])
        else:
            control, target = qubits
            found[:, target] ^= found[:, control] & np.array([of_kind["Z"], 2], dtype=np.uint64)
            found[:, control] ^= found[:, target] & np.array([of_kind["X"], 1], dtype=np.uint64)
    return found.reshape(-1, 2)

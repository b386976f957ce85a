"""Compiling to CZ, and to resets and measurements in the Z basis.

Each qubit is held in whichever basis its last gate needed. So changes of basis that would cancel never appear, and the
others share as few layers as they can.
"""

import re
from collections import defaultdict
from functools import cache

import stim

from wtsim.circuits.zz_gates import PairRotation, with_whole_gates
from wtsim.noise.adding import Noise, layers_of
from wtsim.rotations import NATIVE_TAGS, ZZ_TAG, Rotation, rotations_in
from wtsim.stim_text import instruction_text, line, parse_lines, qubits_of

_TO_Z = {"Z": "I", "X": "H", "Y": "H_YZ"}
"""Each swaps its letter with Z, and is its own inverse."""


def compiled(circuit: stim.Circuit, noise: Noise) -> stim.Circuit:
    """One of wtsim's own rounds or gadgets, in the gates that this noise is for. A measured qubit must be reset next."""
    if noise.two_qubit_gate == "cx" and not noise.z_basis:
        return circuit
    compiler = _Compiler(to_cz=noise.two_qubit_gate == "cz")
    for layer in layers_of(circuit):
        # Where a qubit is reset and used in one step, a change of basis must now come between.
        resets = [item for item in layer if item.name in ("R", "RX")]
        fresh = {qubit for item in resets for qubit in qubits_of(item)}
        others = [item for item in layer if item not in resets]
        if any(fresh.intersection(qubits_of(item)) for item in others):
            compiler.add([*resets, stim.CircuitInstruction("TICK")])
            layer = others
        compiler.add(layer)
    return compiler.finished()


class _Compiler:
    def __init__(self, to_cz: bool) -> None:
        self._to_cz = to_cz
        self._layers: list[list[str]] = []
        self._bases: dict[int, str] = {}
        """The letter that each qubit's physical Z now stands for."""
        self._last_used: dict[int, int] = {}
        self._changes: dict[int, list[str]] = defaultdict(list)
        """The one-qubit gates that go before each layer."""

    def add(self, layer: list[stim.CircuitInstruction]) -> None:
        needs = {qubit: letter for item in layer for qubit, letter in self._needs(item)}
        # Hardware with CZ has ZZ alone, so a rotation about other letters gets a change of basis.
        pairs = [item for item in with_whole_gates(layer) if isinstance(item, PairRotation)] if self._to_cz else []
        for pair in pairs:
            needs |= dict(zip(pair.qubits, pair.axis, strict=True))
        for qubit, letter in needs.items():
            self._change(qubit, letter)
        lines = [text for item in layer if not (pairs and item.tag == ZZ_TAG) for text in self._lines(item)]
        if pairs:
            folds = line("CX", [qubit for pair in pairs for qubit in reversed(pair.qubits)], tag=ZZ_TAG)
            lines = [folds, *lines[:-1], folds, lines[-1]]
        self._last_used |= {qubit: len(self._layers) for item in layer for qubit in qubits_of(item)}
        if lines:
            self._layers.append(lines)

    def finished(self) -> stim.Circuit:
        for qubit in list(self._bases):
            self._change(qubit, "Z")
        lines = []
        for index, layer in enumerate([*self._layers, []]):
            lines += [*sorted(self._changes[index]), "TICK", *layer] if index in self._changes else layer
        return parse_lines(lines)

    def _needs(self, item: stim.CircuitInstruction) -> list[tuple[int, str]]:
        qubits = qubits_of(item)
        if item.name in ("M", "MX"):
            return [(qubit, item.name[1:] or "Z") for qubit in qubits]
        if letters := re.fullmatch("([XY]?)C([XYZ])", item.name):
            pair = (letters[1] or "Z") + letters[2] if self._to_cz and item.tag not in NATIVE_TAGS else "ZZ"
            return [(qubit, pair[index % 2]) for index, qubit in enumerate(qubits)]
        return []

    def _lines(self, item: stim.CircuitInstruction) -> list[str]:
        if rotations := rotations_in(item):
            return [self._in_basis(rotation).tagged() for rotation in rotations]
        if item.name in ("R", "RX", "M", "MX"):
            self._bases |= dict.fromkeys(qubits_of(item), "X" if item.name == "RX" else "Z")
            return [item.name[0] + instruction_text(item).removeprefix(item.name)]
        if self._to_cz and self._needs(item) and item.tag not in NATIVE_TAGS:
            return [line("CZ", qubits_of(item))]
        return [instruction_text(item)]

    def _in_basis(self, rotation: Rotation) -> Rotation:
        axis = stim.Tableau.from_named_gate(_TO_Z[self._bases.get(rotation.qubit, "Z")])(
            stim.PauliString(rotation.axis)
        )
        return Rotation(rotation.qubit, "IXYZ"[axis[0]], rotation.angle * axis.sign.real)

    def _change(self, qubit: int, letter: str) -> None:
        """In the latest layer of changes since the qubit was last used, or else in a new one."""
        if (old := self._bases.get(qubit, "Z")) != letter:
            latest = max(self._changes, default=-1)
            place = latest if latest > self._last_used.get(qubit, -1) else len(self._layers)
            self._changes[place].append(line(_gate_between(old, letter), [qubit]))
            self._bases[qubit] = letter


@cache
def _gate_between(old: str, new: str) -> str:
    undo, do = (stim.Tableau.from_named_gate(_TO_Z[letter]) for letter in (old, new))
    gates = (gate for gate in stim.gate_data().values() if gate.is_unitary and gate.is_single_qubit_gate)
    return str(next(gate.name for gate in gates if gate.tableau == undo.then(do)))

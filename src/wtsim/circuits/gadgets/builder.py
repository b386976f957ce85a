"""From a tree for each part to the gates that turn it: fold the part onto its root, rotate that, and unfold."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import NamedTuple

import stim

from wtsim.circuits.layers import Gate, Layer, rotation_gate
from wtsim.codes.code import letter_at
from wtsim.rotations import NATIVE_TAG, ZZ_TAG, Rotation


class Fold(NamedTuple):
    layer: int
    """It rises with the distance from the rotation."""
    source: int
    into: int


class Tree(NamedTuple):
    """How one part folds."""

    number: int
    part: stim.PauliString
    """With a factor Z on each qubit that only carries its parity."""
    root: int
    folds: Sequence[Fold]


class GadgetLayers(NamedTuple):
    layers: list[Layer]
    reset_qubits: list[int]
    """Ancillas that it resets first, and leaves in |0>."""
    parts: Sequence[stim.PauliString] = ()
    """On the data qubits."""

    @property
    def qubits(self) -> set[int]:
        return {qubit for layer in self.layers for gate in layer.gates for qubit in gate.targets}


def gadget_of(
    trees: Sequence[Tree], spare: Collection[int] = (), core: str = "", is_reset_free: bool = False
) -> GadgetLayers:
    """The rotations have the angle 1 or -1, which `bind_angles` scales.

    Args:
        trees: One for each part.
        spare: The qubits that hold nothing before a round.
        core: The native gate that turns a part. `ZZ_TAG` takes in a tree's last fold, and `NATIVE_TAG` all of them.
        is_reset_free: Whether resetting spare qubits shares a step with the first folds.
    """
    by_layer = defaultdict(list)
    inner = []
    for tree in trees:
        last = min(tree.folds, default=None)
        for fold in tree.folds:
            if core == ZZ_TAG and fold == last:
                inner.append(fold_gate(tree.part, fold.source, fold.into, core))
            else:
                tag = core if core == NATIVE_TAG else ""
                by_layer[fold.layer].append(fold_gate(tree.part, fold.source, fold.into, tag))
    unfolding = [Layer(by_layer[layer]) for layer in sorted(by_layer)]
    rotations = [_rotation(tree) for tree in sorted(trees, key=lambda tree: tree.number)]
    layers = [*reversed(unfolding), Layer([*inner, *rotations, *inner]), *unfolding]
    if core == NATIVE_TAG:
        layers = [Layer([gate for layer in layers for gate in layer.gates])]
    resets = sorted({qubit for tree in trees for qubit in tree.part.pauli_indices() if qubit in spare})
    if resets:
        layers.insert(0, Layer([Gate("R", resets)], takes_a_step=not is_reset_free))
    return GadgetLayers(layers, resets)


def _rotation(tree: Tree) -> Gate:
    return rotation_gate(Rotation(tree.root, letter_at(tree.part, tree.root), tree.part.sign.real))


def widened(part: stim.PauliString, qubits: Collection[int]) -> stim.PauliString:
    """With a factor Z on each of these qubits that it lacks. On a qubit in |0>, that changes nothing."""
    wide = part + stim.PauliString(max(max(qubits) + 1 - len(part), 0))
    for qubit in qubits:
        wide[qubit] = wide[qubit] or "Z"
    return wide


def fold_gate(part: stim.PauliString, source: int, into: int, tag: str = "") -> Gate:
    """A CNOT, in the bases needed, that takes the part's two factors here to the one on `into`."""
    kept = letter_at(part, into)
    absorbed = letter_at(part, source)
    control = "X" if kept == "Z" or (kept, absorbed) == ("Y", "Z") else "Z"
    if (control, absorbed) == ("X", "Z"):
        return Gate("CX", [source, into], tag)
    return Gate(f"{control}C{absorbed}", [into, source], tag)

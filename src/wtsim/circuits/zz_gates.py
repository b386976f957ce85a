"""Native two-qubit rotations. A circuit spells each as a one-qubit rotation between two tagged, noiseless folds."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import stim

from wtsim.errors import InputError
from wtsim.rotations import ZZ_TAG, Rotation, rotations_in
from wtsim.stim_text import qubits_of

_BROKEN = f"A gate tagged [{ZZ_TAG}] must come twice, with a rotation and nothing else on its qubits between."


class PairRotation(NamedTuple):
    """exp(+i angle P Q), where `root` is the rotation about P that the folds widen."""

    root: Rotation
    partner: int
    letter: str
    """Q, on the partner."""

    @property
    def axis(self) -> str:
        return self.root.axis + self.letter

    @property
    def qubits(self) -> tuple[int, int]:
        return self.root.qubit, self.partner


def with_whole_gates(items: Iterable[stim.CircuitInstruction]) -> Iterator[stim.CircuitInstruction | PairRotation]:
    """These instructions, with each spelt-out rotation as one item."""
    folds: dict[int, stim.CircuitInstruction] = {}
    for item in items:
        if item.tag == ZZ_TAG:
            for pair in item.target_groups():
                fold = stim.CircuitInstruction(item.name, pair)
                earlier = [folds.pop(qubit, None) for qubit in qubits_of(fold)]
                if earlier == [None, None]:
                    folds |= dict.fromkeys(qubits_of(fold), fold)
                elif earlier != [fold, fold]:
                    raise InputError(_BROKEN)
        elif folds and (rotations := rotations_in(item)):
            for rotation in rotations:
                alone = stim.CircuitInstruction("I", [rotation.qubit], tag=item.tag)
                yield _widened(rotation, folds[rotation.qubit]) if rotation.qubit in folds else alone
        elif folds.keys() & qubits_of(item):
            raise InputError(_BROKEN)
        else:
            yield item
    if folds:
        raise InputError(_BROKEN)


def _widened(rotation: Rotation, fold: stim.CircuitInstruction) -> PairRotation:
    qubits = qubits_of(fold)
    (partner,) = set(qubits) - {rotation.qubit}
    product = (stim.PauliString(f"{rotation.axis}{rotation.qubit}") * stim.PauliString(max(qubits) + 1)).after(fold)
    if product.weight != 2:
        raise InputError(_BROKEN)
    root = Rotation(rotation.qubit, "IXYZ"[product[rotation.qubit]], rotation.angle * product.sign.real)
    return PairRotation(root, partner, "IXYZ"[product[partner]])

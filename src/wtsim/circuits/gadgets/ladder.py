"""The layer of physical rotations that opens an attempt."""

from collections.abc import Sequence

import stim

from wtsim.codes.code import Code, letter_at
from wtsim.rotations import Rotation
from wtsim.stim_text import line
from wtsim.theory.partition import support_path

ROTATION_GATES = ("ladder", "native", "ancilla")
CUTS = ("straight", "spread")

NATIVE_TAG = "native"
"""Marks gates that only spell out a native multi-qubit rotation. They take no time and no noise."""


def rotation_layers(code: Code, parts: Sequence[stim.PauliString], gates: str) -> list[list[str]]:
    """Layers that apply exp(i P_m) for each part: fold it onto one qubit, rotate that, and unfold.

    The angle of 1 is a placeholder for `bind_angle`.
    """
    tag = NATIVE_TAG if gates == "native" else ""
    folds: list[list[str]] = [[] for _ in range(max(part.weight for part in parts) // 2 + 1)]
    rotations = []
    for part in parts:
        path = support_path(code, part)
        middle = len(path) // 2
        # Both halves fold towards the middle, so one fault spreads along a run and no further.
        # The halves take turns on the middle qubit, in the last two layers before the rotation.
        for half, last_layer in ((path[: middle + 1], 0), (path[middle:][::-1], 1)):
            for step, index in enumerate(reversed(range(1, len(half)))):
                folds[last_layer + step].append(fold_gate(part, half[index - 1], half[index], tag))
        rotations.append(Rotation(path[middle], letter_at(part, path[middle]), part.sign.real).tagged())
    unfolding = [layer for layer in folds if layer]
    layers = [*unfolding[::-1], rotations, *unfolding]
    return [[text for layer in layers for text in layer]] if tag else layers


def fold_gate(part: stim.PauliString, source: int, into: int, tag: str = "") -> str:
    """A CNOT, in the bases needed, that takes the part's two factors here to the one on `into`."""
    kept, absorbed = letter_at(part, into), letter_at(part, source)
    control = "X" if kept == "Z" or (kept, absorbed) == ("Y", "Z") else "Z"
    if (control, absorbed) == ("X", "Z"):
        return line("CX", [source, into], tag=tag)
    return line(f"{control}C{absorbed}", [into, source], tag=tag)

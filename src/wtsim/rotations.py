"""Rotations inside Stim circuits, as tagged identities.

`I[R_Z(theta=a*pi)] 0` means exp(-i a pi/2 Z), as in Tsim. Plain Stim runs it as the identity.
Everywhere else in wtsim an angle means exp(+i theta P), so a = -2 theta / pi.
"""

import itertools
import math
import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import stim

from wtsim.stim_text import circuit_text, instruction_text, line, parse_lines, qubits_of

NATIVE_TAG = "native"
ZZ_TAG = "native-zz"
NATIVE_TAGS = (NATIVE_TAG, ZZ_TAG)
"""Mark gates that only spell out a native rotation, of any width or of two qubits. They take no time and no noise."""
_TAG = re.compile(r"R_([XYZ])\(theta=([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\*pi\)")


class Rotation(NamedTuple):
    """exp(+i angle P) on one qubit."""

    qubit: int
    axis: str
    angle: float

    @property
    def half_turns(self) -> str:
        """The angle in the convention of Tsim and Clifft, with every digit and no exponent."""
        return np.format_float_positional(-2 * self.angle / math.pi + 0.0, trim="0")

    @property
    def scale(self) -> float:
        """A template's angle, without the rounding that its trip through text leaves."""
        return round(self.angle, 14)

    @property
    def tag(self) -> str:
        return f"R_{self.axis}(theta={self.half_turns}*pi)"

    def tagged(self) -> str:
        return line("I", [self.qubit], tag=self.tag)

    def twirled(self) -> str:
        return line(f"{self.axis}_ERROR", [self.qubit], [math.sin(self.angle) ** 2])


def rotations_in(instruction: stim.CircuitInstruction) -> list[Rotation]:
    """The rotations that an instruction stands for; empty for any other instruction."""
    match = _TAG.fullmatch(instruction.tag) if instruction.name == "I" else None
    if match is None:
        return []
    return [Rotation(qubit, match[1], -float(match[2]) * math.pi / 2) for qubit in qubits_of(instruction)]


def rewritten_lines(circuit: stim.Circuit, rewrite: Callable[[Rotation], str]) -> list[str]:
    """The circuit's lines, with each rotation replaced by `rewrite(rotation)`."""
    lines = []
    for item in circuit:
        if isinstance(item, stim.CircuitRepeatBlock):
            lines += [f"REPEAT {item.repeat_count} {{", *rewritten_lines(item.body_copy(), rewrite), "}"]
        else:
            lines += [rewrite(rotation) for rotation in rotations_in(item)] or [instruction_text(item)]
    return lines


def rotation_count(circuit: stim.Circuit) -> int:
    return sum(
        item.repeat_count * rotation_count(item.body_copy())
        if isinstance(item, stim.CircuitRepeatBlock)
        else len(rotations_in(item))
        for item in circuit
    )


def unrolled_items(circuit: stim.Circuit) -> Iterator[Rotation | str]:
    """Each rotation in turn, with the text between them. Loops without a rotation stay rolled."""
    for item in circuit:
        if not isinstance(item, stim.CircuitRepeatBlock):
            rotations = rotations_in(item)
            yield from rotations if rotations else (instruction_text(item),)
        elif rotation_count(body := item.body_copy()):
            yield from list(unrolled_items(body)) * item.repeat_count
        else:
            yield circuit_text(body * item.repeat_count)


def bind_angles(template: stim.Circuit, angles: Sequence[float]) -> stim.Circuit:
    """Give the rotations these angles in turn, or all the same one. The template's own angles scale them."""
    supply = itertools.cycle(angles)

    def bound(rotation: Rotation) -> str:
        return rotation._replace(angle=rotation.scale * next(supply)).tagged()

    return parse_lines(rewritten_lines(template, bound))


def twirl(circuit: stim.Circuit) -> stim.Circuit:
    """Replace each rotation by its Pauli error of probability sin^2(angle)."""
    return parse_lines(rewritten_lines(circuit, Rotation.twirled))


def split_at_rotations(rotating: stim.Circuit) -> tuple[stim.Circuit, stim.Circuit]:
    """A round before its first rotation, and from there on."""
    start = next(index for index, item in enumerate(rotating) if rotations_in(item))
    return rotating[:start], rotating[start:]

"""Rotations inside Stim circuits, as tagged identities.

`I[R_Z(theta=a*pi)] 0` means exp(-i a pi/2 Z), as in Tsim. Plain Stim runs it as the identity.
Everywhere else in wtsim an angle means exp(+i theta P), so a = -2 theta / pi.
"""

import math
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import stim

from wtsim.circuits.text import instruction_text, line, parse_lines, qubits_of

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

    def tagged(self) -> str:
        return line("I", [self.qubit], tag=f"R_{self.axis}(theta={self.half_turns}*pi)")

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


def bind_angle(template: stim.Circuit, angle: float) -> stim.Circuit:
    """Set every rotation to `angle`. The template's own angles give only their signs."""

    def bound(rotation: Rotation) -> str:
        return rotation._replace(angle=math.copysign(1, rotation.angle) * angle).tagged()

    return parse_lines(rewritten_lines(template, bound))


def twirl(circuit: stim.Circuit) -> stim.Circuit:
    """Replace each rotation by its Pauli error of probability sin^2(angle)."""
    return parse_lines(rewritten_lines(circuit, Rotation.twirled))

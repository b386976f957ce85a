"""Noise that is not Pauli noise, carried in Stim circuits by tagged `I_ERROR` and `II_ERROR`.

`I_ERROR[turn:Z:0.01]` is exp(+0.01 i Z), `II_ERROR[turn:ZX:0.01]` its two-qubit form, and
`I_ERROR[damping:0.01]` amplitude damping with that decay probability.
"""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

import stim

from wtsim.errors import InputError
from wtsim.stim_text import instruction_text, line, parse_lines
from wtsim.values import parse_real

CARRIERS = ("I_ERROR", "II_ERROR")


class Channel(NamedTuple):
    """A coherent turn about `axis`, or amplitude damping where `axis` is empty."""

    axis: str
    strength: float

    def on(self, qubits: Iterable[int]) -> list[str]:
        tag = f"turn:{self.axis}:{self.strength!r}" if self.axis else f"damping:{self.strength!r}"
        targets = list(qubits)
        return [line(CARRIERS[len(self.axis) == 2], targets, tag=tag)] if self.strength and targets else []


def channel_in(instruction: stim.CircuitInstruction) -> Channel | None:
    # As in Stim, any other tag is some other tool's note, and the instruction does nothing.
    if instruction.name not in CARRIERS or not instruction.tag.startswith(("turn:", "damping:")):
        return None
    width = CARRIERS.index(instruction.name) + 1
    match = re.fullmatch(rf"(?:turn:([XYZ]{{{width}}})|damping):(.*)", instruction.tag)
    if match is None or (width == 2 and not match[1]):
        raise InputError(f"wtsim does not know the noise {instruction.name}[{instruction.tag}].")
    channel = Channel(match[1] or "", parse_real(match[2], f"The strength in [{instruction.tag}]"))
    if not channel.axis and not 0 <= channel.strength <= 1:
        raise InputError(f"Damping is a probability; got {channel.strength:g}.")
    return channel


def first_channel(circuit: stim.Circuit) -> str | None:
    """The kind of the first noise in the circuit that is not Pauli noise, in words."""
    for item in circuit:
        if isinstance(item, stim.CircuitRepeatBlock):
            if found := first_channel(item.body_copy()):
                return found
        elif channel := channel_in(item):
            return "coherent noise" if channel.axis else "amplitude damping"
    return None


def pauli_approximation(circuit: stim.Circuit) -> stim.Circuit:
    """The circuit with each such channel twirled, to leading order. For decoders' models only."""
    lines = []
    for item in circuit:
        if isinstance(item, stim.CircuitRepeatBlock):
            lines += [
                f"REPEAT {item.repeat_count} {{",
                *map(instruction_text, pauli_approximation(item.body_copy())),
                "}",
            ]
        elif (channel := channel_in(item)) is None:
            lines.append(instruction_text(item))
        else:
            terms = (
                {channel.axis: math.sin(channel.strength) ** 2}
                if channel.axis
                else dict.fromkeys("XY", channel.strength / 4)
            )
            for group in item.target_groups():
                for axis, chance in terms.items():
                    targets = [f"{letter}{target.value}" for letter, target in zip(axis, group, strict=True)]
                    lines.append(line("E", targets, [min(chance, 0.49)]))
    return parse_lines(lines)

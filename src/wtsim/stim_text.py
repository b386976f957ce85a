"""Stim's text format, without the rounding of `str(circuit)`.

Builders also write text: Stim parses it far faster than it appends instructions.
"""

from collections.abc import Iterable
from itertools import product

import stim

ANNOTATIONS = ("DETECTOR", "OBSERVABLE_INCLUDE", "QUBIT_COORDS", "SHIFT_COORDS", "TICK")
PAULIS = {width: ["".join(letters) for letters in product("IXYZ", repeat=width)][1:] for width in (1, 2)}
"""In the order of Stim's `PAULI_CHANNEL_1` and `PAULI_CHANNEL_2`."""


def line(name: str, targets: Iterable[object] = (), args: Iterable[float] = (), tag: str = "") -> str:
    """One instruction. `tag` must be free of the characters that Stim escapes."""
    numbers = ", ".join(repr(float(arg)).removesuffix(".0") for arg in args)
    head = name + (f"[{tag}]" if tag else "") + (f"({numbers})" if numbers else "")
    return " ".join([head, *map(str, targets)])


def with_args(instruction: stim.CircuitInstruction, args: Iterable[float]) -> str:
    """The instruction's text, with other arguments."""
    text = str(instruction)
    # Stim escapes any "]" inside a tag, and targets hold no ")".
    name_end = text.index("]") + 1 if instruction.tag else len(instruction.name)
    return line(text[:name_end], args=args) + text[name_end:].rpartition(")")[2]


def instruction_text(instruction: stim.CircuitInstruction) -> str:
    return with_args(instruction, instruction.gate_args_copy())


def circuit_text(circuit: stim.Circuit) -> str:
    """The circuit, with every digit of every probability."""
    lines = []
    for item in circuit:
        if isinstance(item, stim.CircuitRepeatBlock):
            body = circuit_text(item.body_copy()).splitlines()
            lines += [f"REPEAT {item.repeat_count} {{", *(f"    {text}" for text in body), "}"]
        else:
            lines.append(instruction_text(item))
    return "".join(f"{text}\n" for text in lines)


def parse_lines(lines: Iterable[str]) -> stim.Circuit:
    # Without the last newline, an unclosed tag makes Stim read on until memory runs out.
    return stim.Circuit("\n".join([*lines, ""]))


def qubits_of(instruction: stim.CircuitInstruction) -> list[int]:
    values = (target.qubit_value for target in instruction.targets_copy())
    return [value for value in values if value is not None]


def instructions(circuit: stim.Circuit) -> list[stim.CircuitInstruction]:
    """Those of a loop come once."""
    found = []
    for item in circuit:
        found += instructions(item.body_copy()) if isinstance(item, stim.CircuitRepeatBlock) else [item]
    return found

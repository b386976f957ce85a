"""Logical Pauli products, and the logical basis that suits a rotation about one."""

import re
from collections.abc import Mapping

import stim

from wtsim.codes.code import Code
from wtsim.errors import InputError

Axis = Mapping[int, str]
"""A logical Pauli product: the letter on each logical qubit that it touches."""


def parse_axis(text: str, code: Code) -> Axis:
    """Read `X`, `Z0` or `Z0*X3`."""
    axis: dict[int, str] = {}
    for factor in text.upper().split("*"):
        match = re.fullmatch(r"([XYZ])_?([0-9]{0,9})", factor.strip())
        if not match:
            raise InputError(f"Cannot read the logical Pauli {text!r}. Write X, Y, Z or a product such as Z0*X3.")
        qubit = int(match[2] or 0)
        if qubit >= code.k:
            raise InputError(f"{text!r} names logical qubit {qubit}, but {code.name} has {code.k}, numbered from 0.")
        if qubit in axis:
            raise InputError(f"{text!r} names logical qubit {qubit} twice. Give each one letter.")
        axis[qubit] = match[1]
    return dict(sorted(axis.items()))


def axis_name(axis: Axis, code: Code) -> str:
    return "*".join(letter if code.k == 1 else f"{letter}{qubit}" for qubit, letter in axis.items())


def logical_operator(code: Code, axis: Axis) -> stim.PauliString:
    """The signed physical operator, with logical Y = iXZ."""
    product = stim.PauliString(code.n)
    for qubit, letter in axis.items():
        x = code.logical_xs[qubit]
        z = code.logical_zs[qubit]
        product *= {"X": x, "Y": 1j * x * z, "Z": z}[letter]
    return product


def rotation_basis(code: Code, axis: Axis) -> tuple[stim.PauliString, ...]:
    """All 2k logical generators, as anticommuting pairs, led by (Q, P).

    P is the axis. Q is X on the axis's first logical qubit if P has Z there, and otherwise Z.
    The rest commute with both, so a logical error is I or P exactly when it flips nothing but Q.
    """
    first = min(axis)
    p = logical_operator(code, axis)
    q = logical_operator(code, {first: "X" if axis[first] == "Z" else "Z"})
    others = [op for i in range(code.k) if i != first for op in (code.logical_zs[i], code.logical_xs[i])]
    return (q, p, *(op if op.commutes(p) else op * q for op in others))

"""Logical Pauli products, and the logical basis that suits a rotation about one."""

import re
from collections.abc import Mapping, Sequence

import stim

from wtsim import gf2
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


def named_operator(code: Code, text: str) -> tuple[str, stim.PauliString]:
    """From a logical product such as `Z0*X3`, or a physical string such as `-XX_Z`."""
    if re.fullmatch(rf"[-+]?[IXYZ_]{{{code.n}}}", text.strip().upper()):
        return text.strip(), stim.PauliString(text.strip().upper())
    axis = parse_axis(text.strip(), code)
    return axis_name(axis, code), logical_operator(code, axis)


def are_independent(code: Code, operators: Sequence[stim.PauliString]) -> bool:
    """Whether no product of them is a stabilizer."""
    logicals = (*code.logical_xs, *code.logical_zs)
    actions = (gf2.from_positions(i for i, other in enumerate(logicals) if not op.commutes(other)) for op in operators)
    return not gf2.Span(actions).relations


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


def joint_basis(code: Code, axes: Sequence[stim.PauliString]) -> tuple[stim.PauliString, ...]:
    """As `rotation_basis`, but led by a pair (Q, P) for each of these axes, which must commute and be independent."""
    pool = [*code.logical_zs, *code.logical_xs]
    partners: list[stim.PauliString] = []
    for axis in axes:
        partner = pool.pop(next(index for index, op in enumerate(pool) if not op.commutes(axis)))
        pool = _commuting(pool, axis, partner)
        partners = [*_commuting(partners, axis, partner), partner]
    basis = []
    for axis in axes:
        partner, *later = partners
        partners = _commuting(later, partner, axis)
        pool = _commuting(pool, partner, axis)
        basis += [partner, axis]
    while pool:
        first = pool.pop(0)
        # One with no partner has become a stabilizer.
        if second := next((op for op in pool if not op.commutes(first)), None):
            pool = _commuting(_commuting([op for op in pool if op is not second], first, second), second, first)
            basis += [first, second]
    return tuple(basis)


def _commuting(
    operators: Sequence[stim.PauliString], fixed: stim.PauliString, partner: stim.PauliString
) -> list[stim.PauliString]:
    """Each is multiplied by `partner` where that makes it commute with `fixed`."""
    products = (op if op.commutes(fixed) else op * partner for op in operators)
    return [product / product.sign for product in products]

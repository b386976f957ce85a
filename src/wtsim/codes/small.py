"""Colour codes, and the five-qubit code."""

import dataclasses

import stim

from wtsim.codes.code import Check, Code, pauli_on
from wtsim.codes.general import code_from_paulis
from wtsim.errors import InputError

_CORNERS = {"NW": (-1, -2), "NE": (1, -2), "E": (2, 0), "SE": (1, 2), "SW": (-1, 2), "W": (-2, 0)}


def color_code(distance: int) -> Code:
    """The triangular 6.6.6 colour code. Both logical operators lie along the top edge."""
    if distance % 2 == 0:
        raise InputError(f"The colour code needs an odd distance; got {distance}.")
    side = distance + (distance - 1) // 2
    sites = [((2 * x + y, 2 * y), (x + 2 * y) % 3 == 2) for y in range(side) for x in range(side - y)]
    positions = tuple(position for position, is_face in sites if not is_face)
    qubit_at = {position: qubit for qubit, position in enumerate(positions)}
    n = len(positions)

    checks = []
    for kind, shift in (("Z", 0.5), ("X", -0.5)):
        for (x, y), is_face in sites:
            if is_face:
                legs = {
                    leg: qubit_at[x + dx, y + dy] for leg, (dx, dy) in _CORNERS.items() if (x + dx, y + dy) in qubit_at
                }
                checks.append(Check(pauli_on(n, kind, legs.values()), (x + shift, y), legs))
    logical_x, logical_z = (pauli_on(n, letter, range(distance)) for letter in "XZ")
    return Code(f"color:{distance}", positions, tuple(checks), (logical_x,), (logical_z,), distance=distance)


def steane_code() -> Code:
    return dataclasses.replace(color_code(3), name="steane")


def five_qubit_code() -> Code:
    """The logical operators are XXXXX and ZZZZZ, each times the check that leaves weight 3."""
    checks = [stim.PauliString(word) for word in ("XZZX_", "_XZZX", "X_XZZ", "ZX_XZ")]
    logical_x, logical_z = (stim.PauliString(letter * 5) * checks[0] for letter in "XZ")
    return dataclasses.replace(
        code_from_paulis("five-qubit", checks), logical_xs=(logical_x,), logical_zs=(logical_z,), distance=3
    )

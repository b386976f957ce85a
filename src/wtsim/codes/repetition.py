"""The bit-flip repetition code."""

from wtsim.codes.code import Check, Code, pauli_on


def repetition_code(distance: int) -> Code:
    """Data at odd x, and a ZZ check between neighbours. It does not protect against Z errors."""
    n = distance
    return Code(
        name=f"repetition:{distance}",
        positions=tuple((2 * qubit + 1, 0) for qubit in range(n)),
        checks=tuple(
            Check(pauli_on(n, "Z", (left, left + 1)), (2 * left + 2, 0), {"W": left, "E": left + 1})
            for left in range(n - 1)
        ),
        logical_xs=(pauli_on(n, "X", range(n)),),
        logical_zs=(pauli_on(n, "Z", [0]),),
        orders={"Z": ("W", "E")},
        distance=distance,
        default_axis="X",
        default_parts=(distance - 1) | 1,
    )

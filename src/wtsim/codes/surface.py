"""The rotated surface code."""

from wtsim.codes.code import Check, Code, pauli_on

CORNERS = {"NW": (-1, -1), "NE": (1, -1), "SW": (-1, 1), "SE": (1, 1)}


def surface_code(distance: int) -> Code:
    """Data at odd (x, y) with y pointing down, and Z plaquettes where (x + y) / 2 is even.

    Logical Z is the top row and logical X the left column. Each kind of check ends on a pair
    of qubits that lies across its own logical operator, so hook errors cost no distance.
    """
    edge = 2 * distance
    positions = tuple((x, y) for y in range(1, edge, 2) for x in range(1, edge, 2))
    qubit_at = {position: qubit for qubit, position in enumerate(positions)}
    n = len(positions)

    checks = []
    for y in range(0, edge + 1, 2):
        for x in range(0, edge + 1, 2):
            kind = "X" if (x + y) // 2 % 2 else "Z"
            if (x if kind == "X" else y) in (0, edge):
                continue
            corners = {leg: (x + dx, y + dy) for leg, (dx, dy) in CORNERS.items()}
            legs = {leg: qubit_at[corner] for leg, corner in corners.items() if corner in qubit_at}
            checks.append(Check(pauli_on(n, kind, legs.values()), (x, y), legs))

    return Code(
        name=f"surface:{distance}",
        positions=positions,
        checks=tuple(sorted(checks, key=lambda check: check.kind)),
        logical_xs=(pauli_on(n, "X", range(0, n, distance)),),
        logical_zs=(pauli_on(n, "Z", range(distance)),),
        orders={"X": ("NW", "NE", "SW", "SE"), "Z": ("NW", "SW", "NE", "SE")},
        distance=distance,
        default_parts=(distance - 1) | 1,
    )

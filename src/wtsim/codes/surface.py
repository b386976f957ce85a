"""Surface codes: rotated, XZZX, unrotated and toric."""

import dataclasses

import stim

from wtsim.codes.code import Check, Code, pauli_on

CORNERS = {"NW": (-1, -1), "NE": (1, -1), "SW": (-1, 1), "SE": (1, 1)}
_SIDES = {"W": (-1, 0), "N": (0, -1), "S": (0, 1), "E": (1, 0)}


def surface_code(rows: int, columns: int | None = None) -> Code:
    """Data at odd (x, y) with y pointing down, and Z plaquettes where (x + y) / 2 is even.

    Logical Z is the top row and logical X the left column. Each kind of check ends on a pair
    of qubits that lies across its own logical operator, so hook errors cost no distance.
    """
    columns = columns or rows
    right = 2 * columns
    bottom = 2 * rows
    positions = tuple((x, y) for y in range(1, bottom, 2) for x in range(1, right, 2))
    qubit_at = {position: qubit for qubit, position in enumerate(positions)}
    n = len(positions)

    checks = []
    for y in range(0, bottom + 1, 2):
        for x in range(0, right + 1, 2):
            kind = "X" if (x + y) // 2 % 2 else "Z"
            if x in (0, right) if kind == "X" else y in (0, bottom):
                continue
            corners = {leg: (x + dx, y + dy) for leg, (dx, dy) in CORNERS.items()}
            legs = {leg: qubit_at[corner] for leg, corner in corners.items() if corner in qubit_at}
            checks.append(Check(pauli_on(n, kind, legs.values()), (x, y), legs))

    return Code(
        name=f"surface:{rows}" if rows == columns else f"surface:{rows}x{columns}",
        is_rectangle=rows != columns,
        positions=positions,
        checks=tuple(sorted(checks, key=lambda check: check.kind)),
        logical_xs=(pauli_on(n, "X", range(0, n, columns)),),
        logical_zs=(pauli_on(n, "Z", range(columns)),),
        orders={"X": ("NW", "NE", "SW", "SE"), "Z": ("NW", "SW", "NE", "SE")},
        distance=min(rows, columns),
        default_parts=(min(rows, columns) - 1) | 1,
    )


def xzzx_code(distance: int) -> Code:
    """The rotated code with a Hadamard on every other qubit, so that each check is X at NW and SE, and Z at NE and SW."""
    css = surface_code(distance)
    hadamards = stim.Circuit()
    hadamards.append("H", [qubit for qubit, (x, y) in enumerate(css.positions) if (x + y) // 2 % 2])
    return dataclasses.replace(
        css,
        name=f"xzzx:{distance}",
        checks=tuple(Check(c.pauli.after(hadamards), c.position, c.legs, css.orders[c.kind]) for c in css.checks),
        logical_xs=(css.logical_xs[0].after(hadamards),),
        logical_zs=(css.logical_zs[0].after(hadamards),),
        orders={"mixed": css.orders["X"]},
    )


def unrotated_code(distance: int) -> Code:
    """Logical Z is the top row, and logical X the left column."""
    return _on_edges(f"unrotated:{distance}", distance, is_torus=False)


def toric_code(distance: int) -> Code:
    """Z0 and X0 are as on the unrotated code. Z1 is the second column, and X1 the second row."""
    return _on_edges(f"toric:{distance}", distance, is_torus=True)


def _on_edges(name: str, distance: int, is_torus: bool) -> Code:
    """Data where x + y is even, and X checks at odd x. A hook error lies on a diagonal, and so costs no distance."""
    size = 2 * distance if is_torus else 2 * distance - 1
    grid = [(x, y) for y in range(size) for x in range(size)]
    qubit_at = {position: qubit for qubit, position in enumerate((x, y) for x, y in grid if (x + y) % 2 == 0)}
    n = len(qubit_at)

    checks = []
    for x, y in (position for position in grid if position not in qubit_at):
        sides = {leg: ((x + dx) % (2 * distance), (y + dy) % (2 * distance)) for leg, (dx, dy) in _SIDES.items()}
        legs = {leg: qubit_at[side] for leg, side in sides.items() if side in qubit_at}
        checks.append(Check(pauli_on(n, "X" if x % 2 else "Z", legs.values()), (x, y), legs))

    def along(letter: str, coordinate: int, value: int) -> stim.PauliString:
        return pauli_on(n, letter, (qubit for position, qubit in qubit_at.items() if position[coordinate] == value))

    return Code(
        name=name,
        positions=tuple(qubit_at),
        checks=tuple(sorted(checks, key=lambda check: check.kind)),
        logical_xs=(along("X", 0, 0), along("X", 1, 1)) if is_torus else (along("X", 0, 0),),
        logical_zs=(along("Z", 1, 0), along("Z", 0, 1)) if is_torus else (along("Z", 1, 0),),
        orders=dict.fromkeys("XZ", tuple(_SIDES)),
        distance=distance,
        default_parts=(distance - 1) | 1,
    )

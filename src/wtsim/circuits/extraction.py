"""One noiseless round of syndrome extraction."""

from collections import defaultdict
from collections.abc import Iterable

import stim

from wtsim.circuits.schedules.schedule import Schedule
from wtsim.circuits.text import line, parse_lines
from wtsim.codes.code import Code, letter_at


def coordinate_lines(code: Code) -> list[str]:
    return [line("QUBIT_COORDS", [qubit], position) for qubit, position in enumerate(code.all_positions)]


def extraction_layers(code: Code, schedule: Schedule) -> list[list[str]]:
    """Reset the ancillas, run the CNOT layers, and measure the ancillas in check order.

    A Z check's ancilla is the target of its CNOTs. Any other starts in |+> and is the control.
    """
    bases = ["" if check.kind == "Z" else "X" for check in code.checks]
    resets = sorted((f"R{basis}", code.n + index) for index, basis in enumerate(bases))
    layers = [[line(name, [ancilla]) for name, ancilla in resets]]
    for pairs in schedule.layers:
        targets: dict[str, list[int]] = defaultdict(list)
        for index, qubit in pairs:
            check, ancilla = code.checks[index], code.n + index
            if check.kind == "Z":
                targets["CX"] += [qubit, ancilla]
            else:
                targets[f"C{letter_at(check.pauli, qubit)}"] += [ancilla, qubit]
        layers.append([line(name, qubits) for name, qubits in targets.items()])
    layers.append([line(f"M{basis}", [code.n + index]) for index, basis in enumerate(bases)])
    return layers


def detector_lines(code: Code, kind: str | None = None) -> list[str]:
    """Compare each check's result, or only those of one kind, with the round before. Coordinates are (x, y, round)."""
    count = len(code.checks)
    return [
        line("DETECTOR", [f"rec[{index - count}]", f"rec[{index - 2 * count}]"], (*check.position, 0))
        for index, check in enumerate(code.checks)
        if kind in (None, check.kind)
    ]


def round_circuit(layers: Iterable[list[str]], detectors: list[str]) -> stim.Circuit:
    """The layers with a tick after each, and the detectors before the last tick."""
    lines = [text for layer in layers for text in (*layer, "TICK")]
    return parse_lines([*lines[:-1], *detectors, "SHIFT_COORDS(0, 0, 1)", "TICK"])

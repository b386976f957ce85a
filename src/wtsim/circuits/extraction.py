"""One noiseless round of syndrome extraction."""

from collections import defaultdict
from collections.abc import Iterable

import stim

from wtsim.circuits.schedule import Schedule
from wtsim.codes.code import Code, letter_at
from wtsim.stim_text import line, parse_lines

NO_TICK = "# no tick"
"""Ends a layer that shares its time step with the next."""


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
    measured = [
        line(f"M{basis}", ["!" * (check.pauli.sign == -1) + str(code.n + index)])
        for index, (basis, check) in enumerate(zip(bases, code.checks, strict=True))
    ]
    early = bases.count("") if is_pipelined(code, schedule) else 0
    if early:
        layers[0].append(NO_TICK)
        layers[-1] += measured[:early]
    return [*layers, measured[early:]]


def is_pipelined(code: Code, schedule: Schedule) -> bool:
    """Whether Z checks run a step ahead of the others, as in the gross code's eight-step cycle.

    Each kind is then reset and measured while the other works, which saves the reset layer.
    """
    ahead = [check.kind == "Z" for check in code.checks]
    in_order = ahead == sorted(ahead, reverse=True) and any(ahead) and not all(ahead)
    return in_order and all(
        visits[-1 if is_ahead else 0] is None for visits, is_ahead in zip(schedule.visits, ahead, strict=True)
    )


def detector_coordinates(code: Code, index: int) -> tuple[float, ...]:
    """(x, y, round). A colour code's also have Chromobius's mark: the colour, plus 3 for a Z check."""
    check = code.checks[index]
    if code.colours is None:
        return (*check.position, 0)
    return (*check.position, 0, code.colours[index] + (3 if check.kind == "Z" else 0))


def detector_lines(code: Code, kind: str | None = None) -> list[str]:
    """Compare each check's result, or only those of one kind, with the round before."""
    count = len(code.checks)
    return [
        line("DETECTOR", [f"rec[{index - count}]", f"rec[{index - 2 * count}]"], detector_coordinates(code, index))
        for index, check in enumerate(code.checks)
        if kind in (None, check.kind)
    ]


def round_circuit(layers: Iterable[list[str]], detectors: list[str]) -> stim.Circuit:
    """The layers with a tick after each, and the detectors before the last tick."""
    lines = [text for layer in layers for text in (layer if NO_TICK in layer else [*layer, "TICK"])]
    return parse_lines([*lines[:-1], *detectors, "SHIFT_COORDS(0, 0, 1)", "TICK"])

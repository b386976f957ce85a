"""One noiseless round of syndrome extraction."""

from collections import defaultdict
from collections.abc import Collection, Iterable

import stim

from wtsim.circuits.layers import Gate, Layer, layer_lines
from wtsim.circuits.schedule import Schedule
from wtsim.codes.code import Code, letter_at
from wtsim.stim_text import line, parse_lines


def coordinate_lines(code: Code) -> list[str]:
    return [line("QUBIT_COORDS", [qubit], position) for qubit, position in enumerate(code.all_positions)]


def extraction_layers(code: Code, schedule: Schedule) -> list[Layer]:
    """Reset the ancillas, run the CNOT layers, and measure the ancillas in check order.

    A Z check's ancilla is the target of its CNOTs. Any other starts in |+> and is the control.
    """
    bases = ["" if check.kind == "Z" else "X" for check in code.checks]
    resets = sorted(Gate(f"R{basis}", [code.n + index]) for index, basis in enumerate(bases))
    layers = []
    for pairs in schedule.layers:
        targets: dict[str, list[int]] = defaultdict(list)
        for index, qubit in pairs:
            check = code.checks[index]
            ancilla = code.n + index
            if check.kind == "Z":
                targets["CX"] += [qubit, ancilla]
            else:
                targets[f"C{letter_at(check.pauli, qubit)}"] += [ancilla, qubit]
        layers.append(Layer([Gate(name, qubits) for name, qubits in targets.items()]))
    measured = [
        Gate(f"M{basis}", [code.n + index], is_inverted=check.pauli.sign == -1)
        for index, (basis, check) in enumerate(zip(bases, code.checks, strict=True))
    ]
    early = bases.count("") if is_pipelined(code, schedule) else 0
    if early:
        layers[-1] = Layer([*layers[-1].gates, *measured[:early]])
    return [Layer(resets, takes_a_step=not early), *layers, Layer(measured[early:])]


def without_resetting(layers: list[Layer], qubits: Collection[int]) -> list[Layer]:
    """The round after a gadget that leaves these ancillas in |0>.

    So an error that one of them picked up, which may have reversed the rotation, flips its check's result.
    """
    first, *others = layers
    turns = [Gate("H", gate.targets) for gate in first.gates if gate.name == "RX" and gate.targets[0] in qubits]
    resets = [gate for gate in first.gates if gate.targets[0] not in qubits]
    return [first._replace(gates=[*turns, *resets]), *others]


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


def round_circuit(layers: Iterable[Layer], detectors: list[str]) -> stim.Circuit:
    """The layers with a tick after each, and the detectors before the last tick."""
    lines = list(layer_lines(layers))
    return parse_lines([*lines[:-1], *detectors, "SHIFT_COORDS(0, 0, 1)", "TICK"])

"""What a way of decoding provides."""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np
import stim
from numpy.typing import NDArray

from wtsim.circuits.text import instruction_text, line, parse_lines, qubits_of

BitPacked = NDArray[np.uint8]
Decode = Callable[[BitPacked], BitPacked]


class Method(Protocol):
    reads_both_bases: bool
    """Whether X detectors help it with X errors."""

    def error_models(self, circuits: Sequence[stim.Circuit], period: int) -> list[stim.DetectorErrorModel]:
        """The model of each circuit, in the form that it needs. Detectors repeat with this period."""

    def compile(self, model: stim.DetectorErrorModel, period: int) -> Decode: ...

    def batch_size(self, model: stim.DetectorErrorModel) -> int:
        """About how many shots it decodes in a few seconds. It must depend on the model alone."""


def bases_apart(circuit: stim.Circuit) -> stim.Circuit:
    """Depolarizing noise as independent X and Z errors, each at its marginal rate."""
    lines = []
    for item in circuit.flattened():
        if item.name == "DEPOLARIZE1":
            lines += [line(f"{letter}_ERROR", qubits_of(item), [item.gate_args_copy()[0] * 2 / 3]) for letter in "XZ"]
        elif item.name == "DEPOLARIZE2":
            chance = item.gate_args_copy()[0] * 4 / 15
            both = [[chance * (pair == letter * 2) for pair in _PAIRS] for letter in "XZ"]
            lines += [line(f"{letter}_ERROR", qubits_of(item), [chance]) for letter in "XZ"]
            lines += [line("PAULI_CHANNEL_2", qubits_of(item), chances) for chances in both]
        else:
            lines.append(instruction_text(item))
    return parse_lines(lines)


_PAIRS = [first + second for first in "IXYZ" for second in "IXYZ"][1:]


def error_model(circuit: stim.Circuit) -> stim.DetectorErrorModel:
    # The flag admits `bases_apart`'s two-qubit channels, which have one term each.
    return circuit.detector_error_model(approximate_disjoint_errors=True)


def expected_faults(model: stim.DetectorErrorModel) -> float:
    return sum(item.args_copy()[0] for item in model.flattened() if item.type == "error")


def power_of_two(limit: float, least: int, most: int) -> int:
    return 1 << int(min(max(limit, least), most)).bit_length() - 1

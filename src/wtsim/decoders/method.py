"""What a way of decoding provides."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np
import stim
from numpy.typing import NDArray

from wtsim.stim_text import PAULIS, instruction_text, line, parse_lines, qubits_of

BitPacked = NDArray[np.uint8]
Decode = Callable[[BitPacked], BitPacked]


class Method(Protocol):
    reads_both_bases: bool
    """Whether X detectors help it with X errors."""
    can_track: bool
    """Whether it takes the many observables and the open future of the frame tracker's windows."""

    def error_models(self, circuits: Sequence[stim.Circuit], period: int) -> list[stim.DetectorErrorModel]:
        """The model of each circuit, in the form that it needs. Detectors repeat with this period."""

    def compile(self, model: stim.DetectorErrorModel, period: int) -> Decode: ...

    def batch_size(self, model: stim.DetectorErrorModel) -> int:
        """About how many shots it decodes in a few seconds. It must depend on the model alone."""


def bases_apart(circuit: stim.Circuit) -> stim.Circuit:
    """Pauli noise as independent X and Z errors, each at its marginal rate."""
    lines = []
    last_gate = dict[int, str]()
    for item in circuit.flattened():
        qubits = qubits_of(item)
        chances = item.gate_args_copy()
        if item.name == "DEPOLARIZE1":
            lines += [line(f"{letter}_ERROR", qubits, [chances[0] * 2 / 3]) for letter in "XZ"]
        elif item.name == "PAULI_CHANNEL_1":
            lines += [line(item.name, qubits, _marginal(chances, letter)) for letter in "XZ"]
        elif item.name in ("DEPOLARIZE2", "PAULI_CHANNEL_2"):
            terms = chances if len(chances) > 1 else [chances[0] / len(PAULIS[2])] * len(PAULIS[2])
            pairs = defaultdict[bool, list[int]](list)
            # Across a CZ, it is X on one qubit and Z on the other that belong to one basis.
            for start in range(0, len(qubits), 2):
                pairs[last_gate.get(qubits[start]) == "CZ"] += qubits[start : start + 2]
            for is_cz, targets in pairs.items():
                for letters in ("XZ", "ZX") if is_cz else ("XX", "ZZ"):
                    lines.append(line("PAULI_CHANNEL_2", targets, _marginal(terms, letters)))
        else:
            lines.append(instruction_text(item))
            if stim.gate_data(item.name).is_unitary:
                last_gate |= dict.fromkeys(qubits, item.name)
    return parse_lines(lines)


def _marginal(chances: Sequence[float], letters: str) -> list[float]:
    """The channel that is left when each qubit keeps only its own letter's share of an error."""
    terms = PAULIS[len(letters)]
    kept = defaultdict[str, float](float)
    for term, chance in zip(terms, chances, strict=True):
        kept["".join(own if letter in (own, "Y") else "I" for letter, own in zip(term, letters, strict=True))] += chance
    return [kept[term] for term in terms]


def error_model(circuit: stim.Circuit, decompose: bool = False) -> stim.DetectorErrorModel:
    """A decoder may take terms that exclude each other for independent ones. A sampler may not."""
    return circuit.detector_error_model(decompose_errors=decompose, approximate_disjoint_errors=True)


def expected_faults(model: stim.DetectorErrorModel) -> float:
    return sum(item.args_copy()[0] for item in model.flattened() if item.type == "error")


def power_of_two(limit: float, least: int, most: int) -> int:
    return 1 << int(min(max(limit, least), most)).bit_length() - 1

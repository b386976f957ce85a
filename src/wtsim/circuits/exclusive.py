"""Channels whose terms exclude each other, which an error model of independent faults cannot hold."""

from collections.abc import Iterator

import stim

from wtsim import gf2
from wtsim.circuits.error_model import Symptom, read_mechanisms
from wtsim.errors import NotExactError
from wtsim.stim_text import PAULIS, instruction_text, instructions, line, parse_lines, qubits_of

_GATES = ("PAULI_CHANNEL_1", "PAULI_CHANNEL_2", "ELSE_CORRELATED_ERROR", "HERALDED_ERASE", "HERALDED_PAULI_CHANNEL_1")
_MARK = "exclusive "
_FACTORS = {"I": "", "X": "X", "Y": "XZ", "Z": "Z"}

_Terms = list[tuple[float, list[tuple[str, int]]]]
"""Each term's probability, and its Pauli as letters on qubits."""


def has_exclusive_channels(circuit: stim.Circuit) -> bool:
    return any(item.name in _GATES for item in instructions(circuit))


def split_faults(circuit: stim.Circuit) -> Iterator[dict[Symptom, float]]:
    """All of a circuit's noise, as independent sites. At each, at most one of its faults strikes."""
    lines: list[str] = []
    sites: list[_Terms] = []
    marks: dict[tuple[int, str, int], str] = {}
    for item in circuit.flattened():
        if item.name.startswith("HERALDED"):
            raise NotExactError(f"only Stim's own sampler follows the heralds of {item.name}")
        if item.name == "ELSE_CORRELATED_ERROR":
            left = 1 - sum(chance for chance, _ in sites[-1])
            sites[-1].append((left * item.gate_args_copy()[0], _letters(item)))
            new = [len(sites) - 1]
        elif item.name in _GATES or item.name == "E":
            first = len(sites)
            sites += _sites(item)
            new = list(range(first, len(sites)))
        else:
            lines.append(instruction_text(item))
            continue
        # Effects add, so it is enough to ask Stim about X and Z on each qubit of a site.
        for site in new:
            for key in ((site, f, q) for _, term in sites[site] for letter, q in term for f in _FACTORS[letter]):
                if key not in marks:
                    marks[key] = f"{_MARK}{len(marks)}"
                    lines.append(line(f"{key[1]}_ERROR", [key[2]], [0.25], marks[key]))

    effects = {}
    for probability, (symptom,), tag in read_mechanisms(parse_lines(lines).detector_error_model()):
        if tag.startswith(_MARK):
            effects[tag] = (gf2.from_positions(symptom.detectors), symptom.observables)
        else:
            yield {symptom: probability}
    for site, terms in enumerate(sites):
        faults: dict[Symptom, float] = {}
        for chance, term in terms:
            found = [effects.get(marks[site, f, qubit], (0, 0)) for letter, qubit in term for f in _FACTORS[letter]]
            detectors, observables = (gf2.total(effect[side] for effect in found) for side in (0, 1))
            if chance and (detectors or observables):
                symptom = Symptom(tuple(gf2.ones(detectors)), observables)
                faults[symptom] = faults.get(symptom, 0.0) + chance
        if faults:
            yield faults


def _letters(item: stim.CircuitInstruction) -> list[tuple[str, int]]:
    return [(target.pauli_type, target.value) for target in item.targets_copy() if not target.is_combiner]


def _sites(item: stim.CircuitInstruction) -> Iterator[_Terms]:
    chances = item.gate_args_copy()
    if item.name == "E":
        yield [(chances[0], _letters(item))]
        return
    width = int(item.name[-1])
    qubits = qubits_of(item)
    for start in range(0, len(qubits), width):
        places = qubits[start : start + width]
        yield [(c, list(zip(t, places, strict=True))) for c, t in zip(chances, PAULIS[width], strict=True) if c]

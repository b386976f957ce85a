"""A user's circuit file, with noise."""

import re
import statistics

import stim

from wtsim.circuits.formats.reading import MAX_MEGABYTES, parse_circuit
from wtsim.errors import InputError, log
from wtsim.noise.adding import Noise
from wtsim.noise.beyond_pauli import CARRIERS, channel_in
from wtsim.sources import Sources
from wtsim.stim_text import circuit_text, instructions, line, parse_lines, qubits_of

_TWO_QUBIT_CHANNELS = ("DEPOLARIZE2", "PAULI_CHANNEL_2")


def load_circuit(path: str, noise: Noise, sources: Sources) -> tuple[stim.Circuit, bool]:
    """The circuit, and whether its noise is its own. If it has none, it gets this noise, with labels."""
    circuit = read_memory(path, sources)
    if problem := randomness(circuit):
        raise InputError(f"Stim cannot analyse {path}. {problem}")
    return with_noise(circuit, noise, path)


def read_memory(path: str, sources: Sources) -> stim.Circuit:
    circuit = parse_circuit(sources.text(path, MAX_MEGABYTES), path)
    for count, name in ((circuit.num_detectors, "DETECTOR"), (circuit.num_observables, "OBSERVABLE_INCLUDE")):
        if not count:
            raise InputError(f"{path} is not a memory experiment, as it has no {name}. `wtsim sample` can sample it.")
    return circuit


def randomness(circuit: stim.Circuit) -> str | None:
    """Which detectors or observables are random without noise, if any are."""
    try:
        circuit.without_noise().detector_error_model()
    except ValueError as error:
        random = ", ".join(dict.fromkeys(re.findall(r"\b[DL]\d+\b", str(error))))
        return f"{str(error).splitlines()[0]} {random}".strip()
    return None


def with_noise(circuit: stim.Circuit, noise: Noise, path: str) -> tuple[stim.Circuit, bool]:
    if any(_is_noise(item) for item in instructions(circuit)):
        return circuit, True
    if noise.rule("data").total(noise.p):
        raise InputError(
            f"{path} does not say which qubits hold data, so it cannot take noise on them once a round. "
            "Write that noise into the file, or use another --noise."
        )
    in_other_bases = {item.name for item in instructions(circuit)} & {"RX", "RY", "MX", "MY", "MRX", "MRY"}
    if (noise.z_basis or noise.two_qubit_gate == "cz") and in_other_bases:
        log.warning(
            "This noise is for the Z basis only, but %s runs as it is written, with %s.", path, min(in_other_bases)
        )
    if not circuit.num_ticks and any(noise.rule(kind).total(noise.p) for kind in ("idle", "waiting", "spectator")):
        log.warning("%s has no TICK to end its layers, so noise on idle qubits has next to no effect.", path)
    return _labelled(circuit, noise, used_qubits(circuit)), False


def fitting_p(circuit: stim.Circuit, noise: Noise) -> float | None:
    """The p at which this model's two-qubit gates are as noisy as those of a circuit with noise of its own."""
    rule = noise.rule("two_qubit")
    chances = [sum(item.gate_args_copy()) for item in instructions(circuit) if item.name in _TWO_QUBIT_CHANNELS]
    if not any(chances) or not (slope := rule.total(1) - rule.total(0)):
        return None
    p = (statistics.median(filter(None, chances)) - rule.total(0)) / slope
    return float(f"{p:.2g}") if p > 0 else None


def used_qubits(circuit: stim.Circuit) -> list[int]:
    acting = (item for item in instructions(circuit) if item.name not in ("QUBIT_COORDS", "MPAD"))
    return sorted({qubit for item in acting for qubit in qubits_of(item)})


def renumbered(circuit: stim.Circuit, qubits: list[int], first: int = 0) -> stim.Circuit:
    """With these qubits numbered in turn from `first`."""
    numbers = {str(qubit): str(index) for index, qubit in enumerate(qubits, first)}
    lines = []
    for text in circuit_text(circuit).splitlines():
        # A tag and arguments come before the targets, and a result's number stands in brackets.
        head = re.match(r"\s*\S*?(?:\[.*?\])?(?:\(.*?\))?(?= |$)", text)
        start = len(text) if not head or head[0].strip().startswith(("REPEAT", "MPAD")) else head.end()
        if "QUBIT_COORDS" not in text[:start] or text.split()[-1] in numbers:
            lines.append(text[:start] + re.sub(r"\d+(?![\d\]])", lambda m: numbers[m[0]], text[start:]))
    return parse_lines(lines)


def _is_noise(item: stim.CircuitInstruction) -> bool:
    if item.name in CARRIERS:
        return channel_in(item) is not None
    return bool(stim.gate_data(item.name).is_noisy_gate and any(item.gate_args_copy()))


def _labelled(circuit: stim.Circuit, noise: Noise, qubits: list[int]) -> stim.Circuit:
    lines = []
    start = 0
    for index, item in enumerate(circuit):
        if isinstance(item, stim.CircuitRepeatBlock):
            before = noise.labelled(circuit[start:index], qubits)
            body = _labelled(item.body_copy(), noise, qubits)
            lines += [circuit_text(before), line("REPEAT", [item.repeat_count, "{"]), circuit_text(body), "}"]
            start = index + 1
    return parse_lines([*lines, circuit_text(noise.labelled(circuit[start:], qubits))])

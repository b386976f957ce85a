"""Memory experiments: prepare, idle for some rounds, and read out, all with noise."""

import stim

from wtsim.circuits.blocks import perfect_start
from wtsim.circuits.compiling import compiled
from wtsim.circuits.extraction import (
    coordinate_lines,
    detector_coordinates,
    detector_lines,
    extraction_layers,
    round_circuit,
)
from wtsim.circuits.schedule import Schedule
from wtsim.codes.code import Code, pauli_targets
from wtsim.noise.adding import Noise, without_labels
from wtsim.stim_text import line, parse_lines


def memory_circuit(
    code: Code, schedule: Schedule, basis: str, rounds: int, noise: Noise, only_basis: bool = False
) -> stim.Circuit:
    return without_labels(labelled_memory(code, schedule, basis, rounds, noise, only_basis))


def labelled_memory(
    code: Code, schedule: Schedule, basis: str, rounds: int, noise: Noise, only_basis: bool
) -> stim.Circuit:
    """Transversal preparation and readout in the X or Z basis, with an observable per logical qubit.

    `only_basis` leaves out the detectors of the other kind of check. A code that is not CSS has no
    transversal basis, so it starts perfect, and ends with a noiseless round and readout.
    """
    count = len(code.checks)
    data = range(code.n)
    known = [(index, check) for index, check in enumerate(code.checks) if check.kind == basis]

    def results(pauli: stim.PauliString) -> list[str]:
        return [f"rec[{qubit - code.n}]" for qubit in pauli.pauli_indices()]

    def noisy(piece: stim.Circuit) -> stim.Circuit:
        return noise.labelled(compiled(piece, noise), range(code.n + count), code.n)

    layers = extraction_layers(code, schedule)
    logicals = code.logical_xs if basis == "X" else code.logical_zs
    if not code.is_css:
        clean = round_circuit(layers, detector_lines(code))
        readout = [
            f"MPP {'*'.join(pauli_targets(op))}\nOBSERVABLE_INCLUDE({i}) rec[-1]" for i, op in enumerate(logicals)
        ]
        return perfect_start(code, logicals) + noisy(clean) * rounds + clean + parse_lines(readout)

    first_detectors = [line("DETECTOR", [f"rec[{i - count}]"], detector_coordinates(code, i)) for i, _ in known]
    readout = [line(f"M{basis}", data)]
    for index, check in known:
        last_result = f"rec[{index - count - code.n}]"
        readout.append(line("DETECTOR", [*results(check.pauli), last_result], detector_coordinates(code, index)))
    for index, logical in enumerate(logicals):
        readout.append(line("OBSERVABLE_INCLUDE", results(logical), [index]))

    return (
        parse_lines(coordinate_lines(code))
        + noisy(parse_lines([line(f"R{basis}", data), "TICK"]))
        + noisy(round_circuit(layers, first_detectors))
        + noisy(round_circuit(layers, detector_lines(code, basis if only_basis else None))) * (rounds - 1)
        + noisy(parse_lines(readout))
    )

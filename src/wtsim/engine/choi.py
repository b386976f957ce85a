"""A shot's logical channel, read from the expectation values of a logical qubit entangled with a reference qubit."""

import stim

from wtsim.codes.code import letter_at
from wtsim.stim_text import parse_lines
from wtsim.theory.metrics import TRANSFER_ENTRIES


def entangling(axis: stim.PauliString, reference: int) -> stim.Circuit:
    """From Q = +1 to the state that Q Z and P X stabilize, where Z and X are the reference's and P is the axis."""
    gates = (f"C{letter_at(axis, qubit)} {reference} {qubit}" for qubit in axis.pauli_indices())
    return parse_lines([f"H {reference}", *gates, *([f"Z {reference}"] if axis.sign == -1 else [])])


def with_reference(operator: stim.PauliString, letter: str, reference: int) -> stim.PauliString:
    return operator * (stim.PauliString(reference) + stim.PauliString(letter))


def probes(q: stim.PauliString, p: stim.PauliString, reference: int) -> list[stim.PauliString]:
    """Their expectation values are the `TRANSFER_ENTRIES`."""
    logical = {"P": p, "Q": q, "T": 1j * p * q}
    transposed = {"I": "+I", "P": "+X", "Q": "+Z", "T": "-Y"}
    return [with_reference(logical[out], transposed[into], reference) for out, into in map(tuple, TRANSFER_ENTRIES)]

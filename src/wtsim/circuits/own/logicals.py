"""The code that a round measures, and its logical operators."""

import dataclasses
import math
import random
from collections.abc import Sequence

import stim

from wtsim import gf2
from wtsim.circuits.own.period import Period
from wtsim.codes.code import Check, Code, letter_at, pauli_on
from wtsim.codes.general import as_rows, check_shape, code_from_rows
from wtsim.errors import InputError, collected_warnings
from wtsim.stim_text import line, parse_lines

_TRIES = 30
"""Of the search for a light form of a logical operator."""


def code_of(found: Period, qubits: int, used: Sequence[int], name: str) -> tuple[Code, list[stim.PauliString]]:
    """On all the circuit's qubits, between two rounds. Its first logical qubits are the file's observables.

    Its checks are only what the detectors see. All its stabilizers come with it, without their signs.
    """
    check_shape(found.circuit().num_detectors, qubits, name)
    clean = found.circuit(detectors=False).without_noise()
    padding = parse_lines([line("MPAD", [0] * clean.num_measurements * found.lookback), line("I", [qubits - 1])])
    flows = (padding + clean * (found.lookback + 1)).flow_generators()
    stabilizers = [flow.output_copy() for flow in flows if not flow.input_copy().weight and flow.output_copy().weight]
    stabilizers += [pauli_on(qubits, "Z", [qubit]) for qubit in sorted(set(range(qubits)) - set(used))]
    stabilizers = [pauli + stim.PauliString(qubits - len(pauli)) for pauli in stabilizers]
    with collected_warnings(quiet=True):
        whole = code_from_rows(f"The round of {name}", as_rows(stabilizers))

    pool = [*whole.logical_xs, *whole.logical_zs]
    xs = list[stim.PauliString]()
    zs = list[stim.PauliString]()
    partners = _partners(found.observables, pool, stabilizers, name)
    for number in range(whole.k):
        if number < len(partners):
            first = found.observables[number]
            second = partners[number]
        else:
            first = next(pauli for pauli in reversed(pool) if not all(map(pauli.commutes, pool)))
            second = next(pauli for pauli in pool if not pauli.commutes(first))
        # As in Gram-Schmidt, what is left must commute with this pair.
        pool, partners = (
            [p * (1 if p.commutes(second) else first) * (1 if p.commutes(first) else second) for p in paulis]
            for paulis in (pool, partners)
        )
        first, second = (_lightest(pauli, stabilizers) for pauli in (first, second))
        is_x = {letter_at(first, qubit) for qubit in first.pauli_indices()} == {"X"}
        xs.append(first if is_x else second)
        zs.append(second if is_x else first)

    probe = padding + parse_lines(["TICK"]) + found.circuit().without_noise() * (found.lookback + 1)
    seen = probe.detecting_regions(ticks=[0], ignore_anticommutation_errors=True).values()
    checks = tuple(Check(r[0], (0, 0), {str(qubit): qubit for qubit in r[0].pauli_indices()}) for r in seen)
    first_x = found.observables[0].commutes(xs[0])
    return dataclasses.replace(
        whole,
        name=name,
        checks=checks,
        logical_xs=tuple(xs),
        logical_zs=tuple(zs),
        default_axis="X" if first_x else "Z",
    ), stabilizers


def _partners(
    observables: Sequence[stim.PauliString],
    logicals: Sequence[stim.PauliString],
    stabilizers: Sequence[stim.PauliString],
    name: str,
) -> list[stim.PauliString]:
    """For each observable, a logical operator that anticommutes with it and with no other."""
    span = gf2.Span(gf2.from_positions(i for i, o in enumerate(observables) if not o.commutes(p)) for p in logicals)
    partners = []
    for number, observable in enumerate(observables):
        missing, used = span.reduce(1 << number)
        if missing or not all(map(observable.commutes, [*stabilizers, *observables])):
            raise InputError(f"Observable {number} of {name} is not a logical operator of its own between two rounds.")
        partners.append(
            math.prod((logicals[index] for index in gf2.ones(used)), start=stim.PauliString(len(observable)))
        )
    return partners


def _lightest(pauli: stim.PauliString, stabilizers: Sequence[stim.PauliString]) -> stim.PauliString:
    """By information-set decoding: reduce it by the stabilizers, with the qubits in a random order."""
    best = pauli
    shuffler = random.Random(0)
    n = len(pauli)
    rows = as_rows([*stabilizers, pauli])
    for _ in range(_TRIES):
        order = [column for qubit in shuffler.sample(range(n), n) for column in (qubit, n + qubit)]
        *vectors, own = map(gf2.from_bits, rows[:, order])
        found = pauli
        for index in gf2.ones(gf2.Span(vectors).reduce(own)[1]):
            found = found * stabilizers[index]
        best = min(best, found, key=lambda candidate: candidate.weight)
    return best / best.sign


def frame_corrections(clean: stim.Circuit, basis: Sequence[stim.PauliString]) -> list[str] | None:
    """Noiseless logical Paulis that undo what a round's results and gates do to the logical operators' signs.

    They stand for the Pauli frame that an experiment tracks in software. None if the round moves an operator.
    """
    lines = []
    results = clean.num_measurements
    padded = parse_lines([line("MPAD", [0] * results)]) + clean
    for index, pauli in enumerate(basis):
        flow = stim.Flow(input=pauli, output=pauli)
        partner = basis[index ^ 1]
        (found,) = [[]] if padded.has_flow(flow, unsigned=True) else padded.solve_flow_measurements([flow])
        if found is None:
            return None
        offsets = [result - 2 * results if result >= 0 else result for result in found]
        letters = [(letter_at(partner, qubit), qubit) for qubit in partner.pauli_indices()]
        lines += [f"C{letter} rec[{offset}] {qubit}" for offset in offsets for letter, qubit in letters]
        if not padded.has_flow(stim.Flow(input=pauli, output=pauli, measurements=offsets)):
            lines += [f"{letter} {qubit}" for letter, qubit in letters]
    return lines

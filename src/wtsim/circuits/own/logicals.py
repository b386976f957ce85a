"""The code that a round measures, and its logical operators.

A logical qubit is one that the file declares, or that its detectors protect. Any other qubit is gauge.
"""

import dataclasses
import random
from collections.abc import Sequence

import stim

from wtsim import gf2
from wtsim.circuits.own.flows import Flows, product
from wtsim.circuits.own.period import Period
from wtsim.codes.code import Check, Code, letter_at, pauli_on, vector
from wtsim.codes.general import as_rows, check_shape, code_from_rows
from wtsim.errors import InputError, collected_warnings
from wtsim.stim_text import line, parse_lines

_TRIES = 30
"""Of the search for a light form of a logical operator."""
Paulis = list[stim.PauliString]
Pair = tuple[stim.PauliString, stim.PauliString]


def code_of(found: Period, qubits: int, used: Sequence[int], name: str) -> tuple[Code, Paulis, Paulis]:
    """On all the circuit's qubits, between two rounds. Its first logical qubits are the file's observables.

    Its checks are only what the detectors see. It comes with all its stabilizers, unsigned, and a Pauli for each gauge qubit.
    """
    check_shape(found.circuit().num_detectors, qubits, name)
    flows = Flows(found.clean(), found.lookback + 1, qubits)
    unused = sorted(set(range(qubits)) - set(used))
    stabilizers = flows.prepared + [pauli_on(qubits, "Z", [qubit]) for qubit in unused]
    with collected_warnings(quiet=True):
        whole = code_from_rows(f"The round of {name}", as_rows(stabilizers))
    code = dataclasses.replace(whole, name=name, checks=_checks(found, qubits))

    pool, conserved = _bare([*whole.logical_xs, *whole.logical_zs], stabilizers, flows.surviving)
    # The protected ones come first, so that no partner takes on a gauge qubit's errors.
    pairs = _declared(found.observables, _protected(pool, code) + pool, stabilizers, name)
    pool = _commuting(pool, pairs)
    pairs += (protected := _paired(_protected(pool, code)))
    gauge = [first for first, _ in _paired(_commuting(pool, protected))]

    xs, zs = Paulis(), Paulis()
    for pair in pairs:
        first, second = (_lightest(pauli, conserved) for pauli in pair)
        is_x = {letter_at(first, qubit) for qubit in first.pauli_indices()} == {"X"}
        xs.append(first if is_x else second)
        zs.append(second if is_x else first)
    axis = "X" if pairs[0][0].commutes(xs[0]) else "Z"
    return dataclasses.replace(code, logical_xs=tuple(xs), logical_zs=tuple(zs), default_axis=axis), stabilizers, gauge


def _checks(found: Period, qubits: int) -> tuple[Check, ...]:
    padding = [line("MPAD", [0] * found.clean().num_measurements * found.lookback), line("I", [qubits - 1]), "TICK"]
    probe = parse_lines(padding) + found.circuit().without_noise() * (found.lookback + 1)
    seen = probe.detecting_regions(ticks=[0], ignore_anticommutation_errors=True).values()
    return tuple(Check(r[0], (0, 0), {str(qubit): qubit for qubit in r[0].pauli_indices()}) for r in seen)


def _bare(logicals: Paulis, stabilizers: Paulis, surviving: Paulis) -> tuple[Paulis, Paulis]:
    """The forms of these that the next round leaves alone, and the stabilizers that it leaves alone.

    In a subsystem or Floquet code, it measures operators that anticommute with the others.
    """
    survivors = gf2.Span(map(vector, surviving))
    span = gf2.Span(survivors.reduce(vector(pauli))[0] for pauli in stabilizers)
    forms = [product(stabilizers, span.reduce(survivors.reduce(vector(p))[0])[1], p) for p in logicals]
    return forms, [product(stabilizers, mask, stim.PauliString(len(logicals[0]))) for mask in span.relations]


def _flips(pauli: stim.PauliString, others: Sequence[stim.PauliString]) -> int:
    return gf2.from_positions(index for index, other in enumerate(others) if not pauli.commutes(other))


def _declared(observables: dict[int, stim.PauliString], pool: Paulis, stabilizers: Paulis, name: str) -> list[Pair]:
    """Each observable with a partner, unless it is the partner or a product of earlier ones."""
    firsts = Paulis()
    span = gf2.Span(map(vector, stabilizers))
    for number, observable in observables.items():
        if _flips(observable, stabilizers) or not _flips(observable, pool):
            raise InputError(
                f"Observable {number} of {name} is no logical operator, as each round measures or resets it."
            )
        if not _flips(observable, firsts) and span.add(vector(observable)):
            firsts.append(observable)
    candidates = [*observables.values(), *pool]
    duals = gf2.Span(_flips(candidate, firsts) for candidate in candidates)
    pairs = list[Pair]()
    for index, first in enumerate(firsts):
        partner = product(candidates, duals.reduce(1 << index)[1], stim.PauliString(len(first)))
        pairs.append((first, *_commuting([partner], pairs)))
    return pairs


def _commuting(paulis: Paulis, pairs: Sequence[Pair]) -> Paulis:
    """As in Gram-Schmidt, what is left of each once it commutes with these pairs."""
    for first, second in pairs:
        paulis = [p * (1 if p.commutes(second) else first) * (1 if p.commutes(first) else second) for p in paulis]
    return paulis


def _paired(pool: Paulis) -> list[Pair]:
    pairs = []
    while first := next((pauli for pauli in reversed(pool) if _flips(pauli, pool)), None):
        pairs.append((first, next(pauli for pauli in pool if not pauli.commutes(first))))
        pool = _commuting(pool, pairs[-1:])
    return pairs


def _protected(pool: Paulis, code: Code) -> Paulis:
    """The products of these that no error on one qubit flips unseen."""
    errors = (pauli_on(code.n, letter, [qubit]) for qubit in range(code.n) for letter in "XYZ")
    unseen = [error for error in errors if not any(code.columns(error).values())]
    span = gf2.Span(_flips(pauli, unseen) for pauli in pool)
    return [product(pool, mask, stim.PauliString(code.n)) for mask in span.relations]


def _lightest(pauli: stim.PauliString, stabilizers: Paulis) -> stim.PauliString:
    """By information-set decoding: reduce it by the stabilizers, with the qubits in a random order."""
    best = pauli
    shuffler = random.Random(0)
    n = len(pauli)
    rows = as_rows([*stabilizers, pauli])
    for _ in range(_TRIES):
        order = [column for qubit in shuffler.sample(range(n), n) for column in (qubit, n + qubit)]
        *vectors, own = map(gf2.from_bits, rows[:, order])
        found = product(stabilizers, gf2.Span(vectors).reduce(own)[1], pauli)
        best = min(best, found, key=lambda candidate: candidate.weight)
    return best / best.sign


def frame_corrections(clean: stim.Circuit, basis: Sequence[stim.PauliString]) -> list[str] | None:
    """Noiseless logical Paulis that undo what a round's results and gates do to the logical operators' signs.

    They stand for the Pauli frame that an experiment tracks in software. None if the round moves an operator.
    """
    lines = []
    flows = Flows(clean, 1, len(basis[0]))
    for index, pauli in enumerate(basis):
        offsets = flows.results_that_flip(pauli)
        if offsets is None:
            return None
        partner = basis[index ^ 1]
        letters = [(letter_at(partner, qubit), qubit) for qubit in partner.pauli_indices()]
        lines += [f"C{letter} rec[{offset}] {qubit}" for offset in offsets for letter, qubit in letters]
        if not flows.circuit.has_flow(stim.Flow(input=pauli, output=pauli, measurements=offsets)):
            lines += [f"{letter} {qubit}" for letter, qubit in letters]
    return lines

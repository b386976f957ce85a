"""A code from nothing but its checks."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
import stim

from wtsim import gf2
from wtsim.codes.code import Check, Code
from wtsim.codes.symplectic import Matrix, anticommuting, logical_pairs
from wtsim.errors import InputError, log

MAX_QUBITS = 5000
MAX_CHECKS = 10_000


def check_shape(checks: int, qubits: int, name: object) -> None:
    if qubits > MAX_QUBITS or checks > MAX_CHECKS:
        raise InputError(
            f"{name} has {checks:,} checks on {qubits:,} qubits. The limits are {MAX_CHECKS:,} and {MAX_QUBITS:,}."
        )


def css_rows(hx: Matrix, hz: Matrix, name: str) -> Matrix:
    if hx.shape[1] != hz.shape[1]:
        raise InputError(f"{name}: HX has {hx.shape[1]} columns and HZ has {hz.shape[1]}. Both need one per qubit.")
    return np.block([[hx, np.zeros_like(hx)], [np.zeros_like(hz), hz]])


def as_pauli(row: Matrix) -> stim.PauliString:
    xs, zs = np.split(row, 2)
    return stim.PauliString.from_numpy(xs=xs.copy(), zs=zs.copy())


def as_rows(paulis: Iterable[stim.PauliString]) -> Matrix:
    return np.array([np.concatenate(pauli.to_numpy()) for pauli in paulis])


def code_from_paulis(name: str, paulis: Sequence[stim.PauliString]) -> Code:
    if len(lengths := {len(pauli) for pauli in paulis}) != 1:
        raise InputError(f"{name}: the checks must be Pauli strings of one length; found lengths {sorted(lengths)}.")
    if any(pauli.sign not in (1, -1) for pauli in paulis):
        raise InputError(f"{name}: a check's sign must be + or -.")
    return code_from_rows(name, as_rows(paulis), [pauli.sign == -1 for pauli in paulis])


def code_from_rows(name: str, rows: Matrix, negative: Sequence[bool] = ()) -> Code:
    """Checks as rows of X bits then Z bits. Redundant ones are kept and measured; empty and repeated ones are not.

    If no check is marked negative, a redundant one takes the sign that the others give it.
    """
    n = rows.shape[1] // 2
    check_shape(len(rows), n, name)
    if len(clashes := np.argwhere(np.triu(anticommuting(rows, rows)))):
        raise InputError(f"{name}: {_describe_clash(rows, *clashes[0])} ({len(clashes):,} pairs do in all.)")

    paulis = [as_pauli(row) for row in rows]
    for index in np.flatnonzero(negative):
        paulis[index] *= -1
    vectors = list(map(gf2.from_bits, rows))
    span = gf2.Span(vectors)
    for relation in span.relations:
        *basis, last = gf2.ones(relation)
        if math.prod((paulis[index] for index in basis), start=paulis[last]).sign != 1:
            if any(negative):
                raise InputError(
                    f"{name}: checks {[*basis, last]}, counted from 0, multiply to -1, so no state satisfies them."
                )
            paulis[last] *= -1
    if span.rank in (0, n):
        raise InputError(f"{name} has {span.rank} independent checks on {n} qubits, so it protects no qubit.")

    if len(bare := np.flatnonzero(~np.logical_or(*np.split(rows.any(axis=0), 2)))):
        log.warning("No check of %s touches qubits %s, so each is a bare logical qubit.", name, bare[:10].tolist())

    kept = sorted({vector: index for index, vector in reversed(list(enumerate(vectors))) if vector}.values())
    xs, zs = logical_pairs(rows[kept])
    # With no geometry to go by, data qubits and then checks fill a square grid.
    side = math.ceil(math.sqrt(n + len(kept)))
    grid = [(2.0 * (index % side), 2.0 * (index // side)) for index in range(n + len(kept))]
    checks = (
        Check(paulis[index], position, {str(leg): qubit for leg, qubit in enumerate(paulis[index].pauli_indices())})
        for index, position in zip(kept, grid[n:], strict=True)
    )
    return Code(name, tuple(grid[:n]), tuple(checks), tuple(map(as_pauli, xs)), tuple(map(as_pauli, zs)))


def _describe_clash(rows: Matrix, first: int, second: int) -> str:
    a = as_pauli(rows[first])
    b = as_pauli(rows[second])
    qubits = [qubit for qubit in a.pauli_indices() if b[qubit] not in (0, a[qubit])]
    xs, zs = np.split(rows, 2, axis=1)
    x_rows = int(np.argmax(zs.any(axis=1)))
    # Rows that came as HX and HZ are counted within each.
    names = f"checks {first} and {second}" if xs[x_rows:].any() else f"X check {first} and Z check {second - x_rows}"
    return f"{names}, counted from 0, anticommute: they clash on the odd number of qubits {qubits}."
